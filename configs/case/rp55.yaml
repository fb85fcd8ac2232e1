title: Reference problem RP55
inputs: bridgegp.cases.reference:rp55.inputs
simulator:
  python: bridgegp.cases.reference:rp55.margin
