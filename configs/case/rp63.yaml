title: Reference problem RP63
inputs: bridgegp.cases.reference:rp63.inputs
simulator:
  python: bridgegp.cases.reference:rp63.margin
