title: Reference problem RP110
inputs: bridgegp.cases.reference:rp110.inputs
simulator:
  python: bridgegp.cases.reference:rp110.margin
