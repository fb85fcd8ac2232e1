_target_: bridgegp.design.classical.Deterministic
_analyses_: [design]
