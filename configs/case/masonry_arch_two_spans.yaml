defaults:
  - masonry_arch
  - _self_

title: Masonry arch of two spans
simulator:
  python: bridgegp.cases.masonry_arch:two_spans
sketch: bridgegp.cases.masonry_arch:sketch_two_spans
