# The scheme of Achhab, Jehel and Gatuingt.
defaults:
  - active_learning
  - _self_

surrogate: {name: kriging, trend: 4, likelihood: maximum}
acquisition: u
stop: {name: pf_stability, tolerance: 0.005, repeats: 3}
estimator: subset_simulation
design: inputs
budget: 90
