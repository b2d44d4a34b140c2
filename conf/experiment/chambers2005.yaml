# @package _global_
# Chambers (2005): calibrated weighting for small area estimation
defaults:
  - override /population: farms
  - override /sampler: broadacre

name: chambers2005
paper: chambers2005
replications: 1000
store_population: true  # for Figure 1

# A plain name has the paper's SizeZone*Area model, which is `covariates`. A suffix names another.
estimators: [
  FEW, RIW, RSW, RIP, RSP, GREGW, EGREG, EGREG-RS,
  FEW-Mean, RIW-Mean, GREGW-Mean, EGREG-Mean,
  FEW-Region, RIW-Region, RSW-Region, GREGW-Region, EGREG-Region, EGREG-RS-Region,
]
methods:
  GREGW: {_target_: simstudy.estimators.WeightedMean}  # with the same MSE estimator as the others
  EGREG-RS: {like: EGREG, formula: "${covariates} + (`${slope}` | region)"}

  FEW-Mean: {like: FEW, formula: "1"}
  RIW-Mean: {like: RIW, formula: "1 + (1 | region)"}
  GREGW-Mean: {like: GREGW, formula: "1"}
  EGREG-Mean: {like: EGREG, formula: "1 + (1 | region)"}

  FEW-Region: {like: FEW, formula: "size + region"}
  RIW-Region: {like: RIW, formula: "size + (1 | region)"}
  RSW-Region: {like: RSW, formula: "size + (size | region)"}
  GREGW-Region: {like: GREGW, formula: "size + region"}
  EGREG-Region: {like: EGREG, formula: "size + (1 | region)"}
  EGREG-RS-Region: {like: EGREG, formula: "size + (size | region)"}
