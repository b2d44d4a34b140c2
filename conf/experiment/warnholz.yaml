# @package _global_
# Warnholz (2016): robust, spatial and temporal Fay-Herriot models, with outlying areas and outlying units
defaults:
  - override /population: model
  - override /sampler: direct

name: warnholz
paper: warnholz
replications: 500
redraw_outcomes: true

# docs/studies/warnholz.md says where this follows the author's code, and not his text.
population:
  areas: 40
  area_size: 1
  area_covariates:
    x: 1 + area / 80
    psi: 2 + 4 * (area - 1) / 39
sampler: {variance: psi}
neighbours: line
covariates: x
measures: [root_mse_relative_bias, root_mse_relative_rmse]
groups:
  ordinary: area %% 10 != 5
  outlying: area %% 10 == 5

methods:
  Direct: {like: Hajek, description: The direct estimate}
  FH: {method: ml}
  SFH: {method: ml}
  RFH: {method: ml}
  RSFH: {like: SFH, robust: 1.345}
  TFH: {like: FH, formula: x + (1 | area) + ar1(period | area)}
  STFH: {like: FH, formula: x + sar(1 | area) + ar1(period | area)}
  RTFH: {like: TFH, robust: 1.345}
  RSTFH: {like: STFH, robust: 1.345}
  RFH-BC: {like: RFH, limit: 1}
  RSFH-BC: {like: RSFH, limit: 1}
  RTFH-BC: {like: RTFH, limit: 1}
  RSTFH-BC: {like: RSTFH, limit: 1}
  RFH-BOOT: {like: RFH, bootstrap: 100}
  RFH-BC-BOOT: {like: RFH-BC, bootstrap: 100}
  SM:
    description: The sample mean, with no finite population correction in its variance
    _target_: simstudy.experiments.warnholz.estimators.sample_mean
  SM-GVF: {like: SM, pooled: true}
  RM:
    description: The sample median, with a variance from the MAD
    _target_: simstudy.experiments.warnholz.estimators.sample_median
  FH-SM: {like: FH, direct: SM}
  FH-SM-GVF: {like: FH, direct: SM-GVF}
  FH-RM: {like: FH, direct: RM}
  RFH-SM: {like: RFH, direct: SM}
  RFH-SM-GVF: {like: RFH, direct: SM-GVF}
  RFH-RM: {like: RFH, direct: RM}
  RFH-SM-BC: {like: RFH-SM, limit: 1}
  # These four are not in the thesis. They come close to the published rows that the right estimators miss.
  Static:
    description: TFH without its time effects
    _target_: simstudy.experiments.warnholz.estimators.without_time_effects
  HM:
    description: Huber's M-estimator, with a variance from the MAD
    _target_: simstudy.experiments.warnholz.estimators.huber_mean
  FH-HM: {like: FH, direct: HM}
  RFH-HM: {like: RFH, direct: HM}

scenarios:
  # Study 1. The series is stationary, so the estimators that use only the last period need only one period.
  one_period:
    estimators: [Direct, FH, SFH, RFH, RSFH, RFH-BC, RSFH-BC]
    population:
      <<: &space_and_time
        effects:
          u: {distribution: norm, scale: sqrt(2), sar: rho}
        period_effects:
          w: {distribution: norm, scale: sqrt(2), ar1: rho}
        outcomes: {"y": 100 + 5 * x + u + w}
      periods: 1
    grid: &correlation_and_outliers
      rho:
        "0": {population: {constants: {rho: 0}}}
        "0.5": {population: {constants: {rho: 0.5}}}
      outliers:
        "0": {}
        u:
          population:
            period_effects:
              shock: {distribution: norm, loc: 9, scale: 5}
            outcomes: {"y": "100 + 5 * x + u + ifelse(area %% 10 == 5, shock, w)"}
  ten_periods:
    estimators: [TFH, STFH, RTFH, RSTFH, RTFH-BC, RSTFH-BC, Static]
    area: [area, period]
    population:
      <<: *space_and_time
      periods: 10
    groups:
      last: period == 10
      ordinary: period == 10 & area %% 10 != 5
      outlying: period == 10 & area %% 10 == 5
    grid: *correlation_and_outliers

  # Study 2
  mse:
    estimators: [RFH, RFH-BOOT, RFH-BC, RFH-BC-BOOT]
    population:
      effects:
        u: {distribution: norm, scale: sqrt(8)}
      outcomes: {"y": 100 + 5 * x + u}
    grid:
      outliers:
        "0": {}
        u:
          population:
            effects:
              shock: {distribution: norm, loc: 9, scale: 5}
            outcomes: {"y": 100 + 5 * x + u + (area %% 10 == 5) * shock}

  # Study 3
  units:
    estimators: [SM, FH-SM, FH-SM-GVF, RFH-SM, RFH-SM-GVF, RFH-SM-BC, RM, FH-RM, RFH-RM, HM, FH-HM, RFH-HM]
    population:
      area_size: 1000
      effects:
        u: {distribution: norm, scale: sqrt(2)}
      errors:
        e: {distribution: norm, scale: sqrt(32)}
      outcomes: {"y": 100 + 5 * x + u + e}
    sampler:
      _target_: simstudy.samplers.Stratified
      by: area
      allocation: [  # round(5 + 10 (area − 1) / 39)
        5, 5, 6, 6, 6, 6, 7, 7, 7, 7, 8, 8, 8, 8, 9, 9, 9, 9, 10, 10,
        10, 10, 11, 11, 11, 11, 12, 12, 12, 12, 13, 13, 13, 13, 14, 14, 14, 14, 15, 15,
      ]
    groups:
      ordinary: area %% 10 != 4 & area %% 10 != 5
      contaminated: area %% 10 == 4
    grid:
      outliers:
        "0": {}
        e:
          population: &outlying_units
            errors: &jumps
              hit: &hit {distribution: bernoulli, p: 0.2}
              jump: {distribution: norm, loc: 20, scale: sqrt(200)}
            outcomes: {"y": 100 + 5 * x + u + e + (area %% 10 == 4) * hit * jump}
        e-sym:
          population:
            <<: *outlying_units
            errors:
              hit: *hit
              jump: {distribution: norm, scale: sqrt(200)}
        u:
          population:
            effects: &shocks
              shock: {distribution: norm, loc: 9, scale: 5}
            outcomes: {"y": 100 + 5 * x + u + e + (area %% 10 == 5) * shock}
        both:
          population:
            effects: *shocks
            errors: *jumps
            outcomes: {"y": 100 + 5 * x + u + e + (area %% 10 == 5) * shock + (area %% 10 == 4) * hit * jump}
