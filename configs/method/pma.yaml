_target_: bridgegp.design.classical.PMA
_analyses_: [design]
