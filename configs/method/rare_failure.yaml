# For an index above 5, where 20 % of Pf is less than 0.04 in β.
defaults:
  - active_learning
  - _self_

stop: {name: accuracy, tolerance: 0.2}
batch: 2
