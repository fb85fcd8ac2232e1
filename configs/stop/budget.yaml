_target_: bridgegp.learning.stopping.Budget
