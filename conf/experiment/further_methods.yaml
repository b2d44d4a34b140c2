# @package _global_
# Six methods that Chambers, Chandra and Elliott describe or ask for, and do not test
defaults:
  - override /sampler: broadacre

name: further_methods
paper: further_methods
replications: 500

area: area
outcomes: [y]

scenarios:
  egreg:
    population: &farms {_target_: simstudy.populations.Farms, revision: 1}
    area: region
    outcomes: [TCC]
    covariates: poststratum*size
    estimators: [
      EGREG, EGREG-PL, EGREG-RS, EGREG-RS-PL, EGREG-Mean, EGREG-Mean-PL,
      EGREG-Region, EGREG-Region-PL, EGREG-RS-Region, EGREG-RS-Region-PL,
    ]
    methods:
      EGREG-RS: {like: EGREG, formula: "${covariates} + (size | region)"}
      EGREG-Mean: {like: EGREG, formula: "1 + (1 | region)"}
      EGREG-Region: {like: EGREG, formula: "size + (1 | region)"}
      EGREG-RS-Region: {like: EGREG, formula: "size + (size | region)"}
      EGREG-RS-PL: {like: EGREG-RS, method: PL}
      EGREG-Mean-PL: {like: EGREG-Mean, method: PL}
      EGREG-Region-PL: {like: EGREG-Region, method: PL}
      EGREG-RS-Region-PL: {like: EGREG-RS-Region, method: PL}

  zeros: &zeros  # Of these three, revision 1 of the farms has zeros in Crops alone.
    population: *farms
    area: region
    outcomes: [Crops, Cattle, Sheep]
    covariates: poststratum*size
    estimators: [TwoPart, EBLUP, MBD1-A]
    methods:
      MBD1-A: {outcomes: [TCC, TCR, FCI, Cattle, Sheep]}
  more_zeros:  # These farms have zeros in all three.
    <<: *zeros
    population: {_target_: simstudy.populations.Broadacre}

  skewed: &skewed
    population: {_target_: simstudy.populations.Households, size: 10000, areas: 40}
    outcomes: [income]
    covariates: log_x + educated
    sampler: {_target_: simstudy.samplers.Stratified, by: area, n: 800, minimum: 2}
    estimators: [MQ, MQ-corrected, MQ-corrected-weighted, MQ-corrected-XRE, EBLUP]
    methods:
      MQ-corrected-weighted: {like: MQ-corrected, weights: design}
      MQ-corrected-XRE: {like: MQ-corrected, weights: XRE}
  skewed_informative:
    <<: *skewed
    sampler: {_target_: simstudy.samplers.Informative, by: area, n: 800, minimum: 2}

  jackknife:  # Elliott's widely varying weights, unrelated to the outcome
    population: {_target_: simstudy.populations.Elliott, alpha0: -5, alpha1: 1.5}
    sampler: {_target_: simstudy.samplers.Poisson, probability: pi}
    redraw_outcomes: true
    estimators: [PR, PR-jackknife, PR-w, PR-w-jackknife, XRE-w, XRE-w-jackknife]
    methods:
      PR-w: {like: PR, components: weighted}
      XRE-w: {like: XRE, components: weighted}
      PR-w-jackknife: {like: PR-w, mse: jackknife}
      XRE-w-jackknife: {like: XRE-w, mse: jackknife}

  regression: &regression  # Burgard and Dörr's normal outcome
    population:
      _target_: simstudy.populations.Glmm
      intercept: 30
      covariates:
        x1: {distribution: normal, mean: 6, sd: 3, coefficient: -3}
        x2: {distribution: exponential, rate: 3, coefficient: -8}
      area_sd: 2
      residual_sd: 2.3
    covariates: x1 + x2
    sampler: {_target_: simstudy.samplers.Pps, size: x2, n: 200, by: area, allocation: equal}
    estimators: [YR, YR-smoothed, YR-strata, EBLUP]
    methods:
      YR-strata: {like: YR, weights: {_target_: simstudy.weights.StratumWeights}}
  regression_informative:
    <<: *regression
    sampler: {_target_: simstudy.samplers.Informative, n: 200, by: area, allocation: equal}

  posterior:  # Each area is a weight stratum, with a random mean: XRE's model.
    population:
      _target_: simstudy.populations.Glmm
      areas: 12
      area_size: [40, 60, 90, 130, 200, 300, 450, 700, 1000, 1500, 2300, 3500]
      intercept: 10
      area_sd: 0.3
    sampler: {_target_: simstudy.samplers.Stratified, by: area, n: 120, allocation: equal}
    redraw_outcomes: true
    estimators: [
      XRE-posterior, AR1-posterior, LIN-posterior, NPAR-posterior, XRE-averaged, AR1-averaged, LIN-averaged,
      NPAR-averaged, XRE-weights, AR1-weights, LIN-weights, NPAR-weights, Hajek,
    ]
    methods:
      XRE-averaged: {like: XRE-posterior, smoothing: posterior}
      AR1-averaged: {like: AR1-posterior, smoothing: posterior}
      LIN-averaged: {like: LIN-posterior, smoothing: posterior}
      NPAR-averaged: {like: NPAR-posterior, smoothing: posterior}
      XRE-weights: {like: Hajek, weights: {_target_: simstudy.weights.SmoothedWeights, model: XRE, floor: null}}
      AR1-weights: {like: XRE-weights, model: AR1}
      LIN-weights: {like: XRE-weights, model: LIN}
      NPAR-weights: {like: XRE-weights, model: NPAR}
