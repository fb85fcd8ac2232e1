_target_: bridgegp.learning.stopping.BetaStability
