_target_: bridgegp.design.classical.SORA
_analyses_: [design]
