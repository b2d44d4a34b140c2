# @package _global_
# When a spatial effect pays, for Fay and Herriot's model and for Chambers' weights
defaults:
  - override /population: model
  - override /sampler: direct

name: spatial
paper: spatial
replications: 500
redraw_outcomes: true
covariates: x

population:
  constants: {rho: 0}
  area_covariates:
    skipped: area %% 7 == 0
  covariates:
    x: {distribution: norm}
  effects:
    u: {distribution: norm, scale: 0.7, sar: rho}
  outcomes:
    "y": 100 + x + u
sampler: {variance: 1, unsampled: skipped}  # the variance of a mean of five units
groups:
  sampled: n > 0
  unsampled: n == 0

methods:
  EBLUP-SAR:
    like: EBLUP
    formula: x + sar(1 | area)
    description: EBLUP with area effects that are correlated between neighbours
  RIW-SAR:
    like: RIW
    formula: x + sar(1 | area)
    description: RIW with area effects that are correlated between neighbours

grid:
  data:
    few_areas:
      neighbours: 6x5
      population: {areas: 30, area_size: 1}
      estimators: [FH, SFH]
    many_areas:
      neighbours: 10x10
      population: {areas: 100, area_size: 1}
      estimators: [FH, SFH]
    units:
      neighbours: 10x10
      population:
        areas: 100
        area_size: 100
        errors:
          e: {distribution: norm, scale: 2.236}
        outcomes:
          "y": 100 + x + u + e
      sampler:
        _target_: simstudy.samplers.Stratified
        by: area
        per_area: 5
      groups: {unsampled: null}
      estimators: [RIW, RIW-SAR, EBLUP, EBLUP-SAR]
  rho:
    "0": {population: {constants: {rho: 0}}}
    "0.5": {population: {constants: {rho: 0.5}}}
    "0.75": {population: {constants: {rho: 0.75}}}
    "0.9": {population: {constants: {rho: 0.9}}}
