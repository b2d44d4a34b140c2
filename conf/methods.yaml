# The catalogue of named estimators.
methods:
  HT:
    description: Horvitz-Thompson, the weighted total over the area's size
    _target_: simstudy.estimators.HorvitzThompson
  Hajek:
    description: Weighted area mean with design weights
    _target_: simstudy.estimators.Hajek
  Ratio:
    description: Ratio estimator on the first of the covariates
    _target_: simstudy.estimators.Ratio
    x: ${covariates}
  GREG:
    description: Fitted values of a weighted linear model, plus the area's weighted residuals
    _target_: simstudy.estimators.Greg
    formula: ${covariates}
  LGREG:
    description: GREG with a logistic model, for values that are 0 or 1
    _target_: simstudy.estimators.Greg
    formula: ${covariates}
    family: binomial
  GREGW:
    description: Weighted area mean with linearly calibrated design weights
    _target_: simstudy.estimators.Hajek
    weights:
      _target_: simstudy.weights.CalibratedWeights
      formula: ${covariates}
  Raking:
    description: Weighted area mean with raked design weights
    _target_: simstudy.estimators.Hajek
    weights:
      _target_: simstudy.weights.CalibratedWeights
      formula: ${covariates}
      distance: raking
  ModelCalibration:
    description: Weighted area mean with design weights calibrated on a model's fitted values
    _target_: simstudy.estimators.Hajek
    weights:
      _target_: simstudy.weights.ModelCalibratedWeights
      formula: ${covariates}
      family: ${family}
  Synthetic:
    description: The area's mean of the fitted values of one weighted regression
    _target_: simstudy.estimators.Synthetic
    formula: ${covariates}
  Composite:
    description: Hajek's estimate, shrunk towards the synthetic one where the area's sample is smaller than expected
    _target_: simstudy.estimators.Composite
    formula: ${covariates}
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
    description: Empirical best linear unbiased predictor under random intercepts, with the Prasad-Rao MSE
  REBLUP:
    <<: *rip
    description: Sinha and Rao's robust EBLUP under random intercepts, with a pseudo-linear MSE
    robust: 1.345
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
  EGREG-PL:
    description: EGREG with variances from the design-weighted pseudo-likelihood
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.EgregWeights
      formula: *intercepts
      method: PL
  MBD0:
    <<: *riw
    description: Weighted area mean with each outcome's own EBLUP weights, as RIW
  MBD1-A:
    description: Weighted area mean with multipurpose weights from the outcomes' averaged variances
    _target_: simstudy.estimators.WeightedMean
    weights:
      _target_: simstudy.weights.MultipurposeWeights
      formula: *intercepts
      combine: variances
  MBD1-B:
    description: Weighted area mean with multipurpose weights that allow for the outcomes' correlation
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
  TwoPart:
    description: For many zeros, a logistic mixed model's chance times a linear one's amount
    _target_: simstudy.estimators.TwoPart
    formula: *intercepts
  BHF:
    description: Mixed-model predictor on an unweighted fit, by family
    _target_: simstudy.estimators.Bhf
    formula: *intercepts
    family: ${family}
  wUL: &wul
    description: Burgard and Dörr's predictor on a survey-weighted mixed model, by family
    _target_: simstudy.estimators.GlmmPredictor
    formula: *intercepts
    family: ${family}
  wUL-bootstrap:
    <<: *wul
    description: wUL with the MSE and percentile interval of a bootstrap from the unweighted fit
    bootstrap:
      draws: 199
      formula: *intercepts
      interval: percentile
  YR:
    description: You and Rao's pseudo-EBLUP
    _target_: simstudy.estimators.YouRao
    formula: *intercepts
  YR-normalised:
    description: YR with weights normalised by area in the equations for the coefficients
    _target_: simstudy.estimators.YouRao
    formula: *intercepts
    normalise: true
  YR-smoothed:
    description: YR with the weights implied by smoothing its regression over the weight strata
    _target_: simstudy.estimators.YouRao
    formula: *intercepts
    weights:
      _target_: simstudy.weights.RegressionSmoothedWeights
      formula: ${covariates}
  PR:
    description: Prasad and Rao's pseudo-EBLUP, which has no covariates
    _target_: simstudy.estimators.PrasadRao
  PR-jackknife:
    description: PR with Jiang, Lahiri and Wan's jackknife MSE
    _target_: simstudy.estimators.PrasadRao
    mse: jackknife
  Trim:
    description: PR with weights capped at three times their mean
    _target_: simstudy.estimators.PrasadRao
    weights:
      _target_: simstudy.weights.TrimmedWeights
      cap: 3
  XRE:
    description: PR with weights from an exchangeable model over the weight strata
    _target_: simstudy.estimators.PrasadRao
    weights:
      _target_: simstudy.weights.SmoothedWeights
      model: XRE
      family: ${family}
  AR1:
    description: PR with weights from an autoregressive model over the weight strata
    _target_: simstudy.estimators.PrasadRao
    weights:
      _target_: simstudy.weights.SmoothedWeights
      model: AR1
      family: ${family}
  LIN:
    description: PR with weights from a linear model over the weight strata
    _target_: simstudy.estimators.PrasadRao
    weights:
      _target_: simstudy.weights.SmoothedWeights
      model: LIN
      family: ${family}
  NPAR:
    description: PR with weights from a spline model over the weight strata
    _target_: simstudy.estimators.PrasadRao
    weights:
      _target_: simstudy.weights.SmoothedWeights
      model: NPAR
      family: ${family}
  XRE-posterior:
    description: The population's posterior mean and credible interval under XRE's model, with no areas
    _target_: simstudy.estimators.PosteriorMean
    model: XRE
  AR1-posterior:
    description: The population's posterior mean and credible interval under AR1's model, with no areas
    _target_: simstudy.estimators.PosteriorMean
    model: AR1
  LIN-posterior:
    description: The population's posterior mean and credible interval under LIN's model, with no areas
    _target_: simstudy.estimators.PosteriorMean
    model: LIN
  NPAR-posterior:
    description: The population's posterior mean and credible interval under NPAR's model, with no areas
    _target_: simstudy.estimators.PosteriorMean
    model: NPAR
  FH: &fh
    description: Fay and Herriot's area-level EBLUP, on Hajek's estimates and variances
    _target_: simstudy.estimators.FayHerriot
    formula: ${covariates}
  SFH:
    <<: *fh
    description: FH with area effects that are correlated between neighbours
    formula: ${covariates} + sar(1 | `${area}`)
  RFH:
    <<: *fh
    description: FH with Sinha and Rao's robust fit, and a pseudo-linear MSE
    robust: 1.345
  EBP:
    description: Molina and Rao's empirical best predictor under a model for the log, or another transformation
    _target_: simstudy.estimators.Ebp
    formula: *intercepts
  CensusEB:
    description: EBP with no link between the sample and the census
    _target_: simstudy.estimators.CensusEB
    formula: *intercepts
  ELL:
    description: Elbers, Lanjouw and Lanjouw's simulated censuses, which ignore each area's own sample
    _target_: simstudy.estimators.ELL
    formula: *intercepts
  MQ:
    description: Chambers and Tzavidis' M-quantile estimator
    _target_: simstudy.estimators.MQuantile
    formula: ${covariates}
  MQ-corrected:
    description: MQ with each area's mean residual added, and a pseudo-linear MSE
    _target_: simstudy.estimators.MQuantile
    formula: ${covariates}
    corrected: true
  PSpline:
    description: EBLUP with a penalised spline in the inclusion probability
    _target_: simstudy.estimators.PSpline
    formula: ${covariates}
  MERF:
    description: Mixed effects random forest, from scikit-learn
    _target_: simstudy.estimators.Learner
    formula: *intercepts
    max_steps: 10
    model:
      _target_: sklearn.ensemble.RandomForestRegressor
      n_estimators: 100
      min_samples_leaf: 5
      max_features: 0.5
      oob_score: true
