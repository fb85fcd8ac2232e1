_target_: bridgegp.reliability.importance.ImportanceSampling
_analyses_: [reliability]
