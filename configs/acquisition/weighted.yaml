_target_: bridgegp.learning.acquisition.DensityWeighted
_partial_: true
