title: Axially stressed beam
inputs: bridgegp.cases.reference:axial_beam.inputs
simulator:
  python: bridgegp.cases.reference:axial_beam.margin
