_target_: bridgegp.learning.stopping.BetaBounds
