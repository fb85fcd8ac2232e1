title: Reference problem RP77
inputs: bridgegp.cases.reference:rp77.inputs
simulator:
  python: bridgegp.cases.reference:rp77.margin
