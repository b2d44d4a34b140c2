# Every key, with its default. docs/configuration.md describes them. ??? has none.
defaults:
  - _self_
  - methods
  - population: null
  - sampler: null
  - experiment: null

name: study
paper: null

population: null
sampler: null
nonresponse: null
estimators: []
add_estimators: []
scenarios: {}
grid: {}

area: ???
outcomes: ???
estimands: [mean]
poverty_line: 0.6*median
persons: null
covariates: "1"
slope: ???
family: gaussian
redraw_outcomes: false
fixed_sample: false

replications: 1000
seed: 1
population_seed: 1
populations: 1
reference: null
cv_limit: null

measures: []
precision: null
n_jobs: null
scheduler: null
timeout: null
chunk_size: null
output: null
overwrite: false
figures: true
store_population: false
time_estimators: false
