defaults:
  - masonry_arch
  - _self_

title: Masonry arch with the axle at its worst position
simulator:
  python: bridgegp.cases.masonry_arch:moving_axle
sketch: bridgegp.cases.masonry_arch:sketch_moving_axle
