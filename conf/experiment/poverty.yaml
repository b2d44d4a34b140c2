# @package _global_
# Poverty mapping: direct, area-level and unit-level estimators, with outliers and informative sampling
defaults:
  - override /population: households

name: poverty
paper: poverty
replications: 400
redraw_outcomes: true
reference: Hajek
population: {size: 10000, areas: 40}
sampler: &ignorable {_target_: simstudy.samplers.Stratified, by: area, n: 800, minimum: 2}

methods:
  FH-pooled: {like: FH, variances: pooled}
  MQ-weighted: {like: MQ, weights: design}
  Hajek-plain: {like: Hajek, degrees_of_freedom: design, rate_interval: t}
  EBP-bootstrap: {like: EBP, bootstrap: 50}

scenarios:
  poverty:
    estimands: [poverty_rate, poverty_gap]
    estimators: [Hajek, GREG, FH, FH-pooled, EBLUP, YR, PSpline, EBP]
    grid: &conditions
      outliers:
        none: {}
        some: {population: {outliers: 0.05, outlier_scale: 3}}
      design:
        ignorable: {}
        # The poorest quarter, given the covariates, is a quarter as likely to be drawn as the richer half.
        informative: {sampler: {<<: *ignorable, _target_: simstudy.samplers.Informative, "on": residual}}
  income:
    estimators: [Hajek, GREG, FH, FH-pooled, EBLUP, YR, PSpline, EBP, MQ, MQ-weighted]
    grid: *conditions
  intervals:
    estimands: [poverty_rate]
    estimators: [Hajek, Hajek-plain, FH, FH-pooled, EBLUP, EBP-bootstrap]
    factors: {scenario: intervals, outliers: none, design: ignorable}
