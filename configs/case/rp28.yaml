title: Reference problem RP28
inputs: bridgegp.cases.reference:rp28.inputs
simulator:
  python: bridgegp.cases.reference:rp28.margin
