_target_: bridgegp.design.classical.RIA
_analyses_: [design]
