# @package _global_
# Every family of estimators on each paper's population, with its cost in time
defaults:
  - override /sampler: broadacre

name: shootout
paper: shootout
replications: 400
reference: EBLUP
time_estimators: true

area: area
outcomes: [y]
estimators: [HT, Hajek, GREG, GREGW, RIW, EBLUP, YR, wUL, PR, XRE, FH, MQ, PSpline]

scenarios:
  farms:  # Chambers, and Chandra and Chambers
    population: {_target_: simstudy.populations.Farms, revision: 1}  # the costs are the same in every revision
    area: region
    outcomes: [TCC]
    covariates: poststratum*size
    estimators: [HT, Hajek, GREG, GREGW, RIW, MBD1-A, EBLUP, YR, wUL, PR, XRE, FH, MQ, PSpline, EBP]
    methods:
      MBD1-A: {outcomes: [TCC, TCR, FCI, Cattle, Sheep]}
      FH: {formula: size}  # 29 areas cannot carry the units' 14 columns
      EBP: {formula: "zone*log(size) + (1 | region)"}
  normal:  # Burgard and Dörr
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
  informative:
    population: *glmm
    covariates: x1 + x2
    sampler: {_target_: simstudy.samplers.Informative, n: 200, by: area, allocation: equal}
  binary:
    population: *glmm
    covariates: x1 + x2
    family: binomial
    sampler: *pps
    estimators: [HT, Hajek, GREG, LGREG, GREGW, RIW, EBLUP, BHF, YR, wUL, PR, XRE, FH, PSpline]
  weights:  # Elliott, with highly variable weights that are related to the outcome
    population: {_target_: simstudy.populations.Elliott, informative: true, alpha0: -5, alpha1: 1.5}
    sampler: {_target_: simstudy.samplers.Poisson, probability: pi}
    redraw_outcomes: true
  households:  # the calibration study's, with unplanned domains
    population: {_target_: simstudy.populations.Households}
    outcomes: [income]
    covariates: log_x + educated
    sampler: {_target_: simstudy.samplers.SimpleRandom, n: 600}
    estimators: [HT, Hajek, GREG, GREGW, RIW, EBLUP, YR, wUL, PR, XRE, FH, MQ, PSpline, EBP]
