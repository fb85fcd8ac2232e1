title: Railway bridge margin, far tail
inputs: bridgegp.cases.reference:rail_tail.inputs
simulator:
  python: bridgegp.cases.reference:rail_tail.margin
