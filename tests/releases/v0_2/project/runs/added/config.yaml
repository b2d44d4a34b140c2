name: study
paper: null
replications: 6
seed: 1
population_seed: 1
populations: 1
reference: Hajek
cv_limit: null
n_jobs: 1
chunk_size: 3
store_population: false
scheduler: null
time_estimators: false
measures: []
timeout: null
figures: true
precision: null
population:
  _target_: simstudy.populations.File
  path: census.csv
  area: area
  outcomes:
  - income
  na_values:
  - -99
sampler:
  _target_: simstudy.samplers.Stratified
  by: area
  n: 40
nonresponse: null
estimators:
- Hajek
- GREG
- EBLUP
- noisy_mean
methods:
  Hajek:
    description: Weighted area mean with design weights
    _target_: simstudy.estimators.Hajek
  GREG:
    description: Fitted values of a weighted linear model, plus the area's weighted
      residuals
    _target_: simstudy.estimators.Greg
    formula: log(tax) + kind
  EBLUP:
    description: Empirical best linear unbiased predictor under random intercepts,
      with the Prasad-Rao MSE
    _target_: simstudy.estimators.Eblup
    formula: log(tax) + kind + (1 | `area`)
  noisy_mean:
    _target_: released_plugin.noisy_mean
area: area
outcomes:
- income
estimands:
- mean
- poverty_rate
poverty_line: 0.6*median
covariates: log(tax) + kind
family: gaussian
redraw_outcomes: false
fixed_sample: false
persons: null
