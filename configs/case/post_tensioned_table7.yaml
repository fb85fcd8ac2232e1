# Table 7 of Galvão et al. Each reference is the paper's index.
defaults:
  - post_tensioned_errors
  - _self_

title: "Post-tensioned railway bridge: each error, given that it is made"
include: [E7]
scenarios:
  E1 made: {include: [E1], certain: true, reference: 3.01, group: Table 7}
  E2 made: {include: [E2], certain: true, reference: 7.20, group: Table 7}
  E3 made: {include: [E3], certain: true, reference: 6.97, group: Table 7}
  E4 made: {include: [E4], certain: true, reference: 7.08, group: Table 7}
  E5 made: {include: [E5], certain: true, reference: 4.40, group: Table 7}
  E6 made: {include: [E6], certain: true, reference: 7.15, group: Table 7}
  E7 made: {include: [E7], certain: true, reference: 1.81, group: Table 7}
  E1 made, bounded: {include: [E1], certain: true, bound: 0.5, reference: 6.13, group: Table 7}
  E3 made, bounded: {include: [E3], certain: true, bound: 0.5, reference: 7.09, group: Table 7}
  E5 made, bounded: {include: [E5], certain: true, bound: 0.3, reference: 7.00, group: Table 7}
  E7 made, bounded: {include: [E7], certain: true, bound: 0.5, reference: 6.72, group: Table 7}
