_target_: bridgegp.learning.acquisition.ExpectedFeasibility
_partial_: true
