# @package _global_
# Rojas-Perilla and others (2020): data-driven transformations for the census EB predictor
defaults:
  - override /population: model
  - override /sampler: stratified

name: rojas_perilla
paper: rojas_perilla
replications: 500
redraw_outcomes: true

population:
  areas: 50
  area_size: 200
  area_covariates:
    mu: {distribution: uniform, loc: -3, scale: 6}
  covariates:
    x: {distribution: norm, loc: mu, scale: 3}
  effects:
    u: {distribution: norm, scale: 500}
sampler:
  allocation: [
    12, 23, 28, 14, 10, 23, 19, 25, 29, 10, 14, 18, 15, 20, 13, 12, 16, 27, 20, 26, 27, 23, 12, 12, 11,
    18, 17, 29, 11, 29, 17, 9, 14, 8, 8, 18, 21, 21, 16, 16, 25, 13, 26, 19, 28, 20, 24, 9, 25, 21,
  ]

covariates: x
estimands: [poverty_rate, poverty_gap, quintile_share]
estimators: [Untransformed, Log, Log-shift, Box-Cox, Dual]
methods:
  Untransformed: {like: CensusEB, transformation: none}
  Log: {like: CensusEB, transformation: log, shift: minimum}
  Log-shift: {like: CensusEB, transformation: log_shift, shift: minimum}
  Box-Cox: {like: CensusEB, transformation: box_cox, shift: minimum}
  Dual: {like: CensusEB, transformation: dual, shift: minimum}

# docs/studies/rojas_perilla.md says which of these constants are readings, and not as printed.
scenarios:
  Normal:
    estimators: [Untransformed, Log-shift, Box-Cox, Dual]
    population:
      errors: {e: {distribution: norm, scale: 1000}}
      outcomes: {"y": "pmax(0, 4500 - 400 * x + u + e)"}
  Log-scale:
    estimators: [Log, Log-shift, Box-Cox, Dual]
    covariates: x + z
    population:
      redraw_covariates: true
      area_covariates: {mu: {loc: 2, scale: 1}}
      covariates: {x: {scale: 0.5}, z: {distribution: norm}}
      effects: {u: {scale: 0.4}}
      errors: {e: {distribution: norm, scale: sqrt(0.8)}}
      outcomes: {"y": exp(10 - x - 0.5 * z + u + e)}
  GB2:
    population:
      area_covariates: {mu: {loc: -1, scale: 2}}
      covariates: {x: {scale: 5}}
      errors: {e: {distribution: gb2, a: 2.5, scale: 1700, p: 18, q: 1.46}}
      outcomes: {"y": "pmax(0, 8000 - 400 * x + u + e - mean(e))"}
  Pareto:
    population:
      covariates: {x: {scale: 7.5}}
      errors: {e: {distribution: lomax, c: 3, scale: 2000 * sqrt(2)}}
      outcomes: {"y": "pmax(0, 12000 - 400 * x + u + e - mean(e))"}
