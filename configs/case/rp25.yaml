title: Reference problem RP25
inputs: bridgegp.cases.reference:rp25.inputs
simulator:
  python: bridgegp.cases.reference:rp25.margin
