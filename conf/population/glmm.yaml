# @package _global_
# From a generalized linear mixed model, with the constants of Burgard and Dörr
population:
  _target_: simstudy.populations.Glmm
  areas: 50
  area_size: 60
  intercept: 30
  covariates:
    x1: {distribution: normal, mean: 6, sd: 3, coefficient: -3}
    x2: {distribution: exponential, rate: 3, coefficient: -8}
  area_sd: 2
  residual_sd: 2.3
  family: ${family}
  second: null  # or, for example, {name: wave, levels: 5, sd: 1, nested: false}

area: area
outcomes: [y]
covariates: x1 + x2
slope: x1
