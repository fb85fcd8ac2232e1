_target_: bridgegp.reliability.sorm.SORM
_analyses_: [reliability]
