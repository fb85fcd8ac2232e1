title: Reference problem RP14
inputs: bridgegp.cases.reference:rp14.inputs
simulator:
  python: bridgegp.cases.reference:rp14.margin
