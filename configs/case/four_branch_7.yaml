title: Four-branch system, k = 7
inputs: bridgegp.cases.reference:four_branch_7.inputs
simulator:
  python: bridgegp.cases.reference:four_branch_7.margin
