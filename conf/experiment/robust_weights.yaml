# @package _global_
# Bounded EBLUP weights and a design-consistent EGREG, beside Chambers' estimators
defaults:
  - override /population: farms
  - override /sampler: broadacre

name: robust_weights
paper: robust_weights
replications: 1000

# Costs are the paper's outcome. Some regions have very few cattle, which makes negative estimates more likely.
outcomes: [TCC, Cattle]

# A plain name has the SizeZone*Area model, which is `covariates`. A suffix names another, as in chambers2005.
estimators: [
  RIW, RIW-bounded, RSW, RSW-bounded, RIP, RSP, GREGW, FEW,
  MBD1-A, MBD1-A-bounded, RSW-Region, RSW-Region-bounded,
  EGREG, EGREG-consistent, EGREG-RS, EGREG-RS-consistent, EGREG-Mean, EGREG-Mean-consistent,
  EGREG-Region, EGREG-Region-consistent, EGREG-RS-Region, EGREG-RS-Region-consistent,
]
methods:
  GREGW: {_target_: simstudy.estimators.WeightedMean}  # with the same MSE estimator as the others
  MBD1-A: {outcomes: &well_behaved [TCC, TCR, FCI, Cattle, Sheep]}
  MBD1-A-bounded: {outcomes: *well_behaved}
  RSW-bounded: {like: RSW, lower: 1}
  RSW-Region: {like: RSW, formula: "size + (size | region)"}
  RSW-Region-bounded: {like: RSW-Region, lower: 1}

  EGREG-RS: {like: EGREG, formula: "${covariates} + (`${slope}` | region)"}
  EGREG-Mean: {like: EGREG, formula: "1 + (1 | region)"}
  EGREG-Region: {like: EGREG, formula: "size + (1 | region)"}
  EGREG-RS-Region: {like: EGREG, formula: "size + (size | region)"}
  EGREG-RS-consistent:
    like: EGREG-RS
    design_consistent: true
    description: EGREG-RS with a correction that makes it design consistent
  EGREG-Mean-consistent:
    like: EGREG-Mean
    design_consistent: true
    description: EGREG-Mean with a correction that makes it design consistent
  EGREG-Region-consistent:
    like: EGREG-Region
    design_consistent: true
    description: EGREG-Region with a correction that makes it design consistent
  EGREG-RS-Region-consistent:
    like: EGREG-RS-Region
    design_consistent: true
    description: EGREG-RS-Region with a correction that makes it design consistent
