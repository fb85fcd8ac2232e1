defaults:
  - post_tensioned
  - _self_

title: Post-tensioned railway bridge, without the dynamic factor
limit_states:
  bending: bridgegp.cases.post_tensioned:static_margin
