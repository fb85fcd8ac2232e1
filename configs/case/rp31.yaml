title: Reference problem RP31
inputs: bridgegp.cases.reference:rp31.inputs
simulator:
  python: bridgegp.cases.reference:rp31.margin
