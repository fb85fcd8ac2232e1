defaults:
  - masonry_arch
  - _self_

title: Masonry arch with scatter in its thickness and rise
inputs:
  e: {law: normal, mean: 0.60, cov: 0.02}
  h: {law: normal, mean: 1.575, cov: 0.01}
