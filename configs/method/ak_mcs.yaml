# The classical AK-MCS.
defaults:
  - active_learning
  - _self_

acquisition: u
stop: min_u
estimator: monte_carlo
design: inputs
