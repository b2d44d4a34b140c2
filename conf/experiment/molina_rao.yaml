# @package _global_
# Molina and Rao (2010): the empirical best predictor of poverty, against direct estimates and ELL
defaults:
  - override /population: model
  - override /sampler: stratified

name: molina_rao
paper: molina_rao
replications: 10000

population:
  areas: 80
  area_size: 250
  covariates:
    x1: {distribution: bernoulli, p: 0.3 + 0.5 * area / 80}
    x2: {distribution: bernoulli, p: 0.2}
  effects:
    u: {distribution: norm, scale: 0.15}
  errors:
    e: {distribution: norm, scale: 0.5}
  outcomes:
    welfare: exp(3 + 0.03 * x1 - 0.04 * x2 + u + e)
sampler: {n: 4000, allocation: equal}

covariates: x1 + x2
estimands: [poverty_gap, poverty_rate]
poverty_line: 12
estimators: [EBP, CensusEB, Hajek, ELL]
methods:
  ELL: {mse: false}  # the paper does not evaluate it

scenarios:
  model-based: {redraw_outcomes: true, fixed_sample: true}
  design-based: {estimands: [poverty_gap]}
