# @package _global_
# Rojas-Perilla and others' parametric and wild bootstrap MSEs, at a smaller size than theirs
defaults:
  - rojas_perilla

name: rojas_perilla_bootstrap
paper: rojas_perilla_bootstrap
replications: 60  # the paper has 500, each with 500 draws

estimators: &both [Parametric, Wild]
methods:
  Parametric: {like: Box-Cox, bootstrap: {draws: 15}, description: EBP under Box-Cox with a parametric bootstrap MSE}
  Wild: {like: Box-Cox, bootstrap: {draws: 15, kind: wild}, description: EBP under Box-Cox with a wild bootstrap MSE}

scenarios:
  Normal: {estimators: *both}
  Log-scale: {estimators: *both}
