title: Sum of 40 log-normal inputs
inputs: bridgegp.cases.reference:lognormal_sum.inputs
simulator:
  python: bridgegp.cases.reference:lognormal_sum.margin
