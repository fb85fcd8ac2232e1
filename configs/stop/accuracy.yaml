_target_: bridgegp.learning.stopping.Accuracy
