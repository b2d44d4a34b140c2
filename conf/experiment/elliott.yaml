# @package _global_
# Elliott: trimming and smoothing of extreme weights, in 16 scenarios
defaults:
  - override /population: elliott
  - override /sampler: poisson

name: elliott
paper: elliott
replications: 1000
redraw_outcomes: true
reference: PR
store_population: true  # for the plot of weight against outcome

sampler: {probability: pi}

# The slides' four, two more of their smoothers, and the four again with weighted variance components.
estimators: [PR, Trim, XRE, NPAR, AR1, LIN, PR-w, Trim-w, XRE-w, NPAR-w]
methods:
  XRE: &strata {weights: {strata: 20, cuts: population, floor: 1}}
  NPAR: *strata
  AR1: *strata
  LIN: *strata
  PR-w: {like: PR, components: weighted}
  Trim-w: {like: Trim, components: weighted}
  XRE-w: {like: XRE, components: weighted}
  NPAR-w: {like: NPAR, components: weighted}

grid:
  f:
    none: {population: {informative: false}}
    cubic: {population: {informative: true}}
  spread:
    low: {population: {alpha0: -4, alpha1: 0.5}}
    high: {population: {alpha0: -5, alpha1: 1.5}}
  z:
    common: {population: {z_by_area: false}}
    by_area: {population: {z_by_area: true}}
  area_variance:
    "1": {population: {area_variance: 1}}
    "4": {population: {area_variance: 4}}
