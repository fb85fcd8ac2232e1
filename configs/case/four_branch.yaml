title: Four-branch system, k = 6
inputs: bridgegp.cases.reference:four_branch.inputs
simulator:
  python: bridgegp.cases.reference:four_branch.margin
