title: Modified Rastrigin function
inputs: bridgegp.cases.reference:rastrigin.inputs
simulator:
  python: bridgegp.cases.reference:rastrigin.margin
