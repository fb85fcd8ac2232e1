# Tables 7 to 10 and figure 8 of Galvão et al., from one set of runs.
defaults:
  - post_tensioned_table7
  - post_tensioned_table8
  - post_tensioned_table10
  - _self_

title: "Post-tensioned railway bridge: all studies of construction errors"
include: [E1, E3, E5, E7]
