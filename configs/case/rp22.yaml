title: Reference problem RP22
inputs: bridgegp.cases.reference:rp22.inputs
simulator:
  python: bridgegp.cases.reference:rp22.margin
