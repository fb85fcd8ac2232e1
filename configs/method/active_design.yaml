_target_: bridgegp.design.active.ActiveDesign
_analyses_: [design]
