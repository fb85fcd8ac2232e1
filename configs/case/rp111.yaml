title: Reference problem RP111
inputs: bridgegp.cases.reference:rp111.inputs
simulator:
  python: bridgegp.cases.reference:rp111.margin
