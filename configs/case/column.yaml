title: Column under compression
analysis: design
inputs: bridgegp.cases.design_reference:COLUMN.inputs
design:
  b: {lower: 150, upper: 350, label: width (mm)}
  h: {lower: 150, upper: 350, label: depth (mm)}
cost: b * h
constraints:
  weak_axis: b - h
simulator:
  python: bridgegp.cases.design_reference:buckling_margin
target: 1.6448536  # Pf = 0.05
