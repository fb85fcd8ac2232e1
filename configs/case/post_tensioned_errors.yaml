# The four detrimental errors after inspection. The report holds the paper's table 9 and figure 8.
defaults:
  - post_tensioned
  - _self_

title: Post-tensioned railway bridge with construction errors
analysis: construction
errors:
  E1: {preset: E1, input: tendon_area, label: too little prestressing steel}
  E2: {preset: E2, input: tendon_area, label: too much prestressing steel, bound: 1}
  E3: {preset: E3, input: effective_depth}
  E4: {preset: E4, input: effective_depth, bound: 1}
  E5: {preset: E5, input: rib_width}
  E6: {preset: E6, input: rib_width, bound: 1}
  E7: {preset: E7, input: fc}
include: [E1, E3, E5, E7]
load_displacement: bridgegp.cases.post_tensioned:load_displacement
method: {name: active_learning, budget: 600, batch: 4}
