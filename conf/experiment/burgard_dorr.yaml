# @package _global_
# Burgard and Dörr: survey-weighted mixed models under informative sampling
defaults:
  - override /population: glmm

name: burgard_dorr
paper: burgard_dorr
replications: 1500

sampler: {n: 200, by: area, allocation: equal}

estimators: [GREG, wUL, YR-normalised, BHF, YR, wUL-7, wUL-10]
methods:
  wUL-7: {like: wUL, form: 7}
  wUL-10: {like: wUL, form: 10, degrees_of_freedom: area, rate_interval: t}

grid:
  design:
    noninformative:
      sampler: {_target_: simstudy.samplers.Pps, size: x2}
    informative:
      sampler: {_target_: simstudy.samplers.Informative, "on": residual, quantiles: [0.25, 0.5], rates: [0.1, 0.2, 0.4]}
  response:
    normal:
      family: gaussian
    binary:
      family: binomial
      estimators: [GREG, wUL, YR-normalised, BHF, YR, wUL-7, wUL-10, LGREG]
