_target_: bridgegp.learning.stopping.Decided
