name: chambers2005
paper: chambers2005
replications: 2
seed: 1
population_seed: 1
populations: 1
reference: null
cv_limit: null
n_jobs: null
chunk_size: 2
store_population: false
scheduler: null
time_estimators: false
measures: []
timeout: null
figures: true
precision: null
population:
  _target_: simstudy.populations.Farms
sampler:
  _target_: simstudy.samplers.Stratified
  by: region
  allocation:
    1: 6
    2: 10
    3: 30
    4: 25
    5: 36
    6: 19
    7: 36
    8: 40
    9: 30
    10: 30
    11: 51
    12: 62
    13: 55
    14: 47
    15: 79
    16: 60
    17: 60
    18: 34
    19: 74
    20: 51
    21: 73
    22: 117
    23: 80
    24: 95
    25: 83
    26: 103
    27: 108
    28: 81
    29: 77
nonresponse: null
estimators:
- FEW
- RIW
- RSW
- RIP
- RSP
- GREGW
- EGREG
- EGREG-RS
- FEW-Mean
- RIW-Mean
- GREGW-Mean
- EGREG-Mean
- FEW-Region
- RIW-Region
- RSW-Region
- GREGW-Region
- EGREG-Region
- EGREG-RS-Region
methods:
  FEW:
    description: Weighted area mean with BLUP weights under a fixed-effects model
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.BlupWeights
      formula: poststratum*size
  RIW:
    description: Weighted area mean with EBLUP weights under random intercepts
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.BlupWeights
      formula: poststratum*size + (1 | `region`)
  RSW:
    description: Weighted area mean with EBLUP weights under random intercepts and
      slopes
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.BlupWeights
      formula: poststratum*size + (`size` | `region`)
  RIP:
    description: EBLUP under random intercepts, with the Prasad-Rao MSE
    _target_: simstudy.estimators.Eblup
    formula: poststratum*size + (1 | `region`)
  RSP:
    description: EBLUP under random intercepts and slopes, with the Prasad-Rao MSE
    _target_: simstudy.estimators.Eblup
    formula: poststratum*size + (`size` | `region`)
  GREGW:
    description: Weighted area mean with linearly calibrated design weights
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.CalibratedWeights
      formula: poststratum*size
  EGREG:
    description: Weighted area mean with Chambers' mixed-model GREG weights, which
      can be badly biased
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.EgregWeights
      formula: poststratum*size + (1 | `region`)
  EGREG-RS:
    description: Weighted area mean with Chambers' mixed-model GREG weights, which
      can be badly biased; here with formula=poststratum*size + (`size` | region)
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.EgregWeights
      formula: poststratum*size + (1 | `region`)
    formula: poststratum*size + (`size` | region)
  FEW-Mean:
    description: Weighted area mean with BLUP weights under a fixed-effects model;
      here with formula=1
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.BlupWeights
      formula: poststratum*size
    formula: '1'
  RIW-Mean:
    description: Weighted area mean with EBLUP weights under random intercepts; here
      with formula=1 + (1 | region)
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.BlupWeights
      formula: poststratum*size + (1 | `region`)
    formula: 1 + (1 | region)
  GREGW-Mean:
    description: Weighted area mean with linearly calibrated design weights; here
      with formula=1
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.CalibratedWeights
      formula: poststratum*size
    formula: '1'
  EGREG-Mean:
    description: Weighted area mean with Chambers' mixed-model GREG weights, which
      can be badly biased; here with formula=1 + (1 | region)
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.EgregWeights
      formula: poststratum*size + (1 | `region`)
    formula: 1 + (1 | region)
  FEW-Region:
    description: Weighted area mean with BLUP weights under a fixed-effects model;
      here with formula=size + region
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.BlupWeights
      formula: poststratum*size
    formula: size + region
  RIW-Region:
    description: Weighted area mean with EBLUP weights under random intercepts; here
      with formula=size + (1 | region)
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.BlupWeights
      formula: poststratum*size + (1 | `region`)
    formula: size + (1 | region)
  RSW-Region:
    description: Weighted area mean with EBLUP weights under random intercepts and
      slopes; here with formula=size + (size | region)
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.BlupWeights
      formula: poststratum*size + (`size` | `region`)
    formula: size + (size | region)
  GREGW-Region:
    description: Weighted area mean with linearly calibrated design weights; here
      with formula=size + region
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.CalibratedWeights
      formula: poststratum*size
    formula: size + region
  EGREG-Region:
    description: Weighted area mean with Chambers' mixed-model GREG weights, which
      can be badly biased; here with formula=size + (1 | region)
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.EgregWeights
      formula: poststratum*size + (1 | `region`)
    formula: size + (1 | region)
  EGREG-RS-Region:
    description: Weighted area mean with Chambers' mixed-model GREG weights, which
      can be badly biased; here with formula=size + (size | region)
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.EgregWeights
      formula: poststratum*size + (1 | `region`)
    formula: size + (size | region)
area: region
outcomes:
- TCC
estimands:
- mean
poverty_line: 0.6*median
covariates: poststratum*size
slope: size
family: gaussian
redraw_outcomes: false
fixed_sample: false
persons: null
