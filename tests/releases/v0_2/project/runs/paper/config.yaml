name: paper
paper: published.csv
replications: 4
seed: 1
population_seed: 1
populations: 1
reference: null
cv_limit: null
n_jobs: 1
chunk_size: 2
store_population: false
scheduler: null
time_estimators: false
measures:
- mean_absolute_error
- released_plugin.cubed_error
timeout: null
figures: true
precision: null
population:
  _target_: simstudy.populations.FromModel
  areas: 6
  area_size: 40
  covariates:
    x:
      distribution: uniform
    members: 1 + (x > 0.5)
  effects:
    u:
      distribution: norm
      scale: 0.2
  errors:
    e:
      distribution: norm
      scale: 0.5
  outcomes:
    y: exp(1 + x + u + e)
sampler:
  _target_: simstudy.samplers.Stratified
  by: area
  n: 60
nonresponse: null
estimators:
- Hajek
- CensusEB
methods:
  Hajek:
    description: Weighted area mean with design weights
    _target_: simstudy.estimators.Hajek
  CensusEB:
    description: EBP with no link between the sample and the census
    _target_: simstudy.estimators.CensusEB
    formula: x + (1 | `area`)
area: area
outcomes:
- y
estimands:
- mean
- median
- gini
poverty_line: 0.6*median
covariates: x
family: gaussian
redraw_outcomes: true
fixed_sample: true
persons: members
