# @package _global_
# How often every estimator's 95% interval holds the truth, and how wide it is
defaults:
  - override /sampler: broadacre

name: intervals
paper: intervals
replications: 200

area: area
outcomes: [y]
estimators: &everywhere [
  HT, Hajek, GREG, GREGW, Raking, FEW, RIW, EGREG, EGREG-consistent, EGREG-PL, EBLUP, wUL, YR, YR-normalised,
  PR, PR-jackknife, Trim, XRE, AR1, LIN, NPAR, FH, PSpline, XRE-posterior, AR1-posterior, LIN-posterior, NPAR-posterior,
  Hajek-plain, GREG-plain,
]
methods:
  Hajek-plain: {like: Hajek, degrees_of_freedom: design, rate_interval: t}
  GREG-plain: {like: GREG, degrees_of_freedom: design, rate_interval: t}
  Hajek-KG: {like: Hajek, rate_interval: korn_graubard}
  wUL-7: {like: wUL, form: 7}
  wUL-10: {like: wUL, form: 10}
  wUL-10-plain: {like: wUL-10, degrees_of_freedom: area, rate_interval: t}
  wUL-own-fit: {like: wUL, bootstrap: 40}
  wUL-bootstrap: {bootstrap: {draws: 99}}
  wUL-redrawn: {like: wUL-bootstrap, bootstrap: {interval: studentised, sampler: "${sampler}"}}
  EBP-bootstrap: {like: EBP, bootstrap: 50}

scenarios:
  normal:  # Burgard and Dörr's four
    population: &glmm
      _target_: simstudy.populations.Glmm
      intercept: 30
      covariates:
        x1: {distribution: normal, mean: 6, sd: 3, coefficient: -3}
        x2: {distribution: exponential, rate: 3, coefficient: -8}
      area_sd: 2
      residual_sd: 2.3
      family: ${family}
    covariates: x1 + x2
    sampler: &pps {_target_: simstudy.samplers.Pps, size: x2, n: 200, by: area, allocation: equal}
    estimators: &normal [
      *everywhere,
      wUL-7, wUL-10, wUL-10-plain, wUL-own-fit, wUL-bootstrap, wUL-redrawn, BHF, YR-smoothed, MQ-corrected,
    ]
  normal-informative:
    population: *glmm
    covariates: x1 + x2
    sampler: &informative {_target_: simstudy.samplers.Informative, n: 200, by: area, allocation: equal}
    estimators: *normal
  binary:
    population: *glmm
    covariates: x1 + x2
    family: binomial
    sampler: *pps
    estimators: &binary [
      *everywhere,
      wUL-7, wUL-10, wUL-10-plain, wUL-own-fit, wUL-bootstrap, wUL-redrawn, BHF, LGREG, ModelCalibration, Hajek-KG,
    ]
  binary-informative:
    population: *glmm
    covariates: x1 + x2
    family: binomial
    sampler: *informative
    estimators: *binary
  farms:  # Chambers, and Chandra and Chambers
    population: {_target_: simstudy.populations.Farms, revision: 1}  # the costs are the same in every revision
    area: region
    outcomes: [TCC]
    covariates: poststratum*size
    slope: size
    estimators: [*everywhere, Ratio, RSW, RSP, RIW-bounded, MBD1-A, MBD1-B, MBD2, MBD1-A-bounded, TwoPart, MQ-corrected]
    methods:
      Ratio: {x: size}
      FH: {formula: size}  # 29 areas cannot carry the units' 14 columns
      MBD1-A: &well_behaved {outcomes: [TCC, TCR, FCI, Cattle, Sheep]}
      MBD1-B: *well_behaved
      MBD2: *well_behaved
      MBD1-A-bounded: *well_behaved
  weights:  # Elliott, with highly variable weights that are related to the outcome
    population: {_target_: simstudy.populations.Elliott, informative: true, alpha0: -5, alpha1: 1.5}
    sampler: {_target_: simstudy.samplers.Poisson, probability: pi}
    redraw_outcomes: true
  income:  # the calibration study's households, with unplanned domains
    population: {_target_: simstudy.populations.Households}
    outcomes: [income]
    covariates: log_x + educated
    sampler: {_target_: simstudy.samplers.SimpleRandom, n: 600}
    estimators: [*everywhere, MQ-corrected, EBP-bootstrap]
  poverty:  # the poverty study's
    population: {_target_: simstudy.populations.Households, size: 10000, areas: 40}
    outcomes: [income]
    estimands: [poverty_rate]
    covariates: log_x + educated
    sampler: {_target_: simstudy.samplers.Stratified, by: area, n: 800, minimum: 2}
    redraw_outcomes: true
    estimators: [*everywhere, Hajek-KG, EBP-bootstrap]
