# @package _global_
# Direct and calibration estimators, and a lecture's claims about them
defaults:
  - override /population: households

name: calibration
paper: calibration
replications: 1000
reference: HT
cv_limit: 0.2

covariates: x
methods:
  Hellinger: {like: GREGW, distance: hellinger}
  Entropy: {like: GREGW, distance: entropy}
  ModifiedChi2: {like: GREGW, distance: modified_chi_squared}
  Truncated: {like: GREGW, bounds: [0.33334, 3]}
  Logit: {like: GREGW, distance: logit, bounds: [0.33334, 3]}
  Logit-tight: {like: GREGW, distance: logit, bounds: [0.7, 1.4]}
  GREGW-area: {like: GREGW, level: area}
  GREG-lecture: {like: GREG, g_weights: false, degrees_of_freedom: design, rate_interval: t}
  Hajek-area-df: {like: Hajek, degrees_of_freedom: area, rate_interval: t}

# The first three are about the whole population, so it is one area.
scenarios:
  distances:
    population: &whole {areas: 1}
    sampler: &srs {_target_: simstudy.samplers.SimpleRandom}
    grid: {sampler.n: [10, 25, 100, 1000]}
    outcomes: [linear, curved]
    estimators: [HT, Ratio, GREG, GREG-lecture, GREGW, Raking, Hellinger, Entropy, ModifiedChi2, ModelCalibration]
    methods:
      ModelCalibration: {formula: log_x + I(log_x**2)}
  bounds:
    population: *whole
    sampler: *srs
    grid: {sampler.n: [25, 100]}
    outcomes: [linear]
    covariates: x + log_x + educated
    estimators: [HT, GREGW, Raking, Truncated, Logit, Logit-tight]
  binary:
    population: *whole
    sampler: {<<: *srs, n: 100}
    outcomes: [owner]
    family: binomial
    estimators: [HT, GREG, LGREG, ModelCalibration]
  domains:
    outcomes: [income]
    estimands: [mean, total, poverty_rate, poverty_gap]
    estimators: [HT, Hajek, Hajek-area-df, GREG, GREGW, GREGW-area]
    grid:
      domains:
        planned: {sampler: {_target_: simstudy.samplers.Stratified, by: area, n: 600, allocation: equal}}
        unplanned: {sampler: {<<: *srs, n: 600}}
