title: Short column of Kuschel and Rackwitz
analysis: design
inputs: bridgegp.cases.design_reference:SHORT_COLUMN.inputs
design:
  b: {lower: 5, upper: 15}
  h: {lower: 15, upper: 25}
cost: b * h
simulator:
  python: bridgegp.cases.design_reference:yield_margin
target: 2.5
