title: Reference problem RP75
inputs: bridgegp.cases.reference:rp75.inputs
simulator:
  python: bridgegp.cases.reference:rp75.margin
