# Table 8 and figure 8 of Galvão et al. Each reference is the paper's index.
defaults:
  - post_tensioned_errors
  - _self_

title: "Post-tensioned railway bridge: pairs of errors, and inspection"
include: [E7]
scenarios:
  E1 + E2 after inspection: {include: [E1, E2], reference: 4.55, group: Table 8}
  E1 + E2 before: {include: [E1, E2], inspected: false, reference: 3.86, group: Table 8}
  E3 + E4 after inspection: {include: [E3, E4], reference: 7.15, group: Table 8}
  E3 + E4 before: {include: [E3, E4], inspected: false, reference: 7.15, group: Table 8}
  E5 + E6 after inspection: {include: [E5, E6], reference: 5.78, group: Table 8}
  E5 + E6 before: {include: [E5, E6], inspected: false, reference: 5.29, group: Table 8}
  E7 after inspection: {include: [E7], reference: 3.49, group: Table 8}
  E7 before: {include: [E7], inspected: false, reference: 3.49, group: Table 8}
