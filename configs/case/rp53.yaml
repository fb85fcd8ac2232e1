title: Reference problem RP53
inputs: bridgegp.cases.reference:rp53.inputs
simulator:
  python: bridgegp.cases.reference:rp53.margin
