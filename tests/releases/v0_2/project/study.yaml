population: {path: census.csv, na_values: [-99]}
area: area
outcomes: [income]
estimands: [mean, poverty_rate]
covariates: log(tax) + kind
sampler: {name: stratified, n: 40}
estimators: [Hajek, GREG, EBLUP, RIW, FH, EBP, released_plugin.noisy_mean]
methods:
  FH: {formula: tax}
reference: Hajek
replications: 6
chunk_size: 3
n_jobs: 1
