# `simstudy list` shows the built-in populations, samplers and estimators.
name: NAME

# For your own census, replace the next line with:
#   population: {name: file, path: census.csv}
population: households
area: area
outcomes: [income]
covariates: x + educated

sampler: {name: stratified, n: 400}

methods:
  Composite:
    METHOD

estimators: [Hajek, GREG, EBLUP, Composite]
reference: Hajek
replications: 500
