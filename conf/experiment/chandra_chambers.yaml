# @package _global_
# Chandra and Chambers: multipurpose weights for eight outcomes
defaults:
  - override /population: farms
  - override /sampler: broadacre

name: chandra_chambers
paper: chandra_chambers
replications: 1000

methods:
  MBD1-A-K8: {like: MBD1-A, outcomes: "${outcomes}"}

scenarios:
  model_I:
    outcomes: [TCC, TCR, FCI, Cattle, Sheep, Crops, Equity, Debt]
    estimators: [EBLUP, MBD0, MBD1-A, MBD2, MBD1-A-K8]
    methods:
      MBD1-A: {outcomes: &well_behaved [TCC, TCR, FCI, Cattle, Sheep]}
      MBD2: {outcomes: *well_behaved}
  model_II:
    outcomes: *well_behaved
    estimators: [EBLUP, MBD0, MBD1-A, MBD2]
    methods:
      EBLUP: &slopes {formula: "${covariates} + (`${slope}` | region)"}
      MBD0: *slopes
      MBD1-A: *slopes
      MBD2: *slopes
  two_variables:
    outcomes: [TCC, TCR]
    estimators: [MBD0, MBD1-A, MBD1-B]
