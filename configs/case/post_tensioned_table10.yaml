# Tables 9 and 10 of Galvão et al. Each reference is the paper's index.
defaults:
  - post_tensioned_errors
  - _self_

title: "Post-tensioned railway bridge: several errors at once"
scenarios:
  E1 + E3: {include: [E1, E3], reference: 4.64, group: Table 10}
  E1 + E5: {include: [E1, E5], reference: 3.97, group: Table 10}
  E1 + E7: {include: [E1, E7], reference: 3.52, group: Table 10}
  E3 + E5: {include: [E3, E5], reference: 5.85, group: Table 10}
  E3 + E7: {include: [E3, E7], reference: 3.52, group: Table 10}
  E5 + E7: {include: [E5, E7], reference: 3.50, group: Table 10}
  E1 + E3 + E5: {include: [E1, E3, E5], reference: 4.62, group: Table 10}
  E1 + E3 + E7: {include: [E1, E3, E7], reference: 3.56, group: Table 10}
  E1 + E5 + E7: {include: [E1, E5, E7], reference: 3.51, group: Table 10}
  E1 + E3 + E5 + E7: {include: [E1, E3, E5, E7], reference: 3.54, group: Table 10}
