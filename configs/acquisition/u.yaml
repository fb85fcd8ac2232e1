_target_: bridgegp.learning.acquisition.U
_partial_: true
