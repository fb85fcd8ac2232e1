title: Reference problem RP107
inputs: bridgegp.cases.reference:rp107.inputs
simulator:
  python: bridgegp.cases.reference:rp107.margin
