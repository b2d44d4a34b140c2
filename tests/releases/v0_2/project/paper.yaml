population:
  name: model
  areas: 6
  area_size: 40
  covariates:
    x: {distribution: uniform}
    members: 1 + (x > 0.5)
  effects:
    u: {distribution: norm, scale: 0.2}
  errors:
    e: {distribution: norm, scale: 0.5}
  outcomes:
    y: exp(1 + x + u + e)
outcomes: [y]
estimands: [mean, median, gini]
persons: members
covariates: x
sampler: {name: stratified, n: 60}
redraw_outcomes: true
fixed_sample: true
estimators: [Hajek, CensusEB]
measures: [mean_absolute_error, released_plugin.cubed_error]
paper: published.csv
replications: 4
chunk_size: 2
n_jobs: 1
