title: Nonlinear oscillator
inputs: bridgegp.cases.reference:oscillator.inputs
simulator:
  python: bridgegp.cases.reference:oscillator.margin
