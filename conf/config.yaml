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
estimators: []
scenarios: {}

area: ???
outcomes: ???
estimands: [mean]
covariates: "1"
slope: ???

replications: 1000
seed: 1
population_seed: 1
populations: 1
reference: null

n_jobs: null
chunk_size: null
output: null
overwrite: false
store_population: false
