title: Reference problem RP8
inputs: bridgegp.cases.reference:rp8.inputs
simulator:
  python: bridgegp.cases.reference:rp8.margin
