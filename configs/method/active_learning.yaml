_target_: bridgegp.learning.method.ActiveLearning
_analyses_: [reliability]
