_target_: bridgegp.learning.stopping.MaxEff
