_target_: bridgegp.learning.stopping.PfStability
