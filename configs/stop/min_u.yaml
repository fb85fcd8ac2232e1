_target_: bridgegp.learning.stopping.MinU
