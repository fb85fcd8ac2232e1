title: Reference problem RP54
inputs: bridgegp.cases.reference:rp54.inputs
simulator:
  python: bridgegp.cases.reference:rp54.margin
