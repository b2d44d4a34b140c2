# The catalogue of named estimators.
methods:
  FEW:
    description: Weighted area mean with BLUP weights under a fixed-effects model
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.BlupWeights
      formula: ${covariates}
  RIW: &riw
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
  RIP: &rip
    description: EBLUP under random intercepts, with the Prasad-Rao MSE
    _target_: simstudy.estimators.Eblup
    formula: *intercepts
  RSP:
    description: EBLUP under random intercepts and slopes, with the Prasad-Rao MSE
    _target_: simstudy.estimators.Eblup
    formula: *slopes
  EBLUP:
    <<: *rip
    description: Another name for RIP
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
  EGREG-consistent:
    description: EGREG with a correction that makes it design consistent
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.EgregWeights
      formula: *intercepts
      design_consistent: true
  MBD0:
    <<: *riw
    description: Another name for RIW, whose weights are each outcome's own
  MBD1-A:
    description: Weighted area mean with multipurpose weights from the outcomes' averaged variances
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.MultipurposeWeights
      formula: *intercepts
      combine: variances
  MBD1-B:
    description: The same, allowing for the outcomes' correlation
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.MultipurposeWeights
      formula: *intercepts
      combine: outcomes
  MBD2:
    description: Weighted area mean with the average of the outcomes' own EBLUP weights
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.MultipurposeWeights
      formula: *intercepts
      combine: weights
  RIW-bounded:
    description: RIW with no weight below 1, still calibrated
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.BlupWeights
      formula: *intercepts
      lower: 1
  MBD1-A-bounded:
    description: MBD1-A with no weight below 1, still calibrated
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.MultipurposeWeights
      formula: *intercepts
      combine: variances
      lower: 1
