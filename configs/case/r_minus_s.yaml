title: Resistance minus load
inputs: bridgegp.cases.reference:r_minus_s.inputs
simulator:
  python: bridgegp.cases.reference:r_minus_s.margin
