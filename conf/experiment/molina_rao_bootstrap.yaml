# @package _global_
# Molina and Rao's bootstrap MSE, parametric and wild, at a smaller size than theirs
defaults:
  - molina_rao

name: molina_rao_bootstrap
paper: molina_rao_bootstrap
replications: 200  # the paper has 500, each with 500 draws

estimands: [poverty_gap]
estimators: [EBP-parametric, EBP-wild]
methods:
  EBP-parametric: {like: EBP, bootstrap: {draws: 50}, description: EBP with a parametric bootstrap MSE}
  EBP-wild: {like: EBP, bootstrap: {draws: 50, kind: wild}, description: EBP with a wild bootstrap MSE}

scenarios:
  design-based: false
