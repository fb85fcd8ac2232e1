# The scheme of Galvão et al.: 30 runs, then two a step by U, until β is stable to 2 % twice.
defaults:
  - active_learning
  - _self_

acquisition: u
stop: {name: beta_stability, tolerance: 0.02, repeats: 2}
estimator: subset_simulation
design: inputs
initial: 30
batch: 2
