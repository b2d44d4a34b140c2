# The catalogue of named estimators.
methods:
  FEW:
    description: Weighted area mean with BLUP weights under a fixed-effects model
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.BlupWeights
      formula: ${covariates}
  RIW:
    description: Weighted area mean with EBLUP weights under random intercepts
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.BlupWeights
      formula: &intercepts ${covariates} + (1 | `${area}`)
  RSW:
    description: Weighted area mean with EBLUP weights under random intercepts and slopes
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.BlupWeights
      formula: &slopes ${covariates} + (`${slope}` | `${area}`)
  RIP:
    description: EBLUP under random intercepts
    _target_: simstudy.estimators.Eblup
    formula: *intercepts
  RSP:
    description: EBLUP under random intercepts and slopes
    _target_: simstudy.estimators.Eblup
    formula: *slopes
  GREGW:
    description: Weighted area mean with linearly calibrated design weights
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.CalibratedWeights
      formula: ${covariates}
  EGREG:
    description: Weighted area mean with Chambers' mixed-model GREG weights, which can be badly biased
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.EgregWeights
      formula: *intercepts
