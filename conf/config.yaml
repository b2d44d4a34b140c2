# Every key, with its default. ??? has none. docs/keys.md is generated from the comments below.
defaults:
  - _self_
  - methods
  - population: null
  - sampler: null
  - experiment: null

## The report

# The report's title.
name: study
# What to compare the results with: a file of published figures, a Python file that defines `PAPER`, or the name of a
# built-in study. `paper=null` gives the standard report alone.
paper: null
# Tables of your own, which every report writes to `tables/`. Each has a name, and the keys of `simstudy table`.
tables: {}

## What is simulated

# Where the units come from: a kind of population from the list below, or the name of a file.
population: null
# The sampling design, from the list below.
sampler: null
# Makes some sampled units fail to respond. Its keys are listed below.
nonresponse: null
# The estimators to compare. Each is a name from the catalogue or from `methods`, an R file such as `my_method.R`, or a
# Python function such as `my_module.my_function`.
estimators: []
# Further estimators, which join every scenario and a paper's own tables.
add_estimators: []
# Named scenarios, each with the keys that it changes.
scenarios: {}
# Factors, whose every combination becomes a scenario.
grid: {}
# Runs only this scenario, or this list of them, with the samples that it has in the whole study. With `-m`,
# `scenario=a,b` makes a job of each.
scenario: null

## What is estimated

# The column that says which area a unit is in, or a list of columns that say so together, such as `[district, sex]`.
# A built-in population knows its own.
area: ???
# Columns whose categories are made of whole areas, such as `[state]`. Each category gets estimates and measures too.
levels: []
# Which areas touch, for spatial models and spatial effects: `line`, a grid such as `6x5`, a GAL file, or a table with
# the columns `from`, `to` and perhaps `weight`. A file may have the options `encoding`, `decimal`, `sheet` and `rename`.
neighbours: null
# The columns to estimate for. In a file, an outcome may also be an expression, such as `smoker == "Yes"`.
outcomes: ???
# What to estimate in each area: `mean`, `total`, `poverty_rate`, `poverty_gap`, `poverty_severity`, `median`, a
# percentile such as `q25`, `gini`, `quintile_share`, or a function of yours.
estimands: [mean]
# A number, or a share of the population's median. A unit that is exactly on the line is not poor.
poverty_line: 0.6*median
# The column that says how many people each row stands for, in the truth, the poverty line and every estimate.
persons: null
# The covariates of every built-in estimator, written as the right side of an R formula.
covariates: "1"
# The column that gets a random slope in `RSW` and `RSP`.
slope: ???
# The outcome's distribution, for the estimators that take one: `gaussian`, `binomial` or `poisson`.
family: gaussian
# Whether a generated population draws new outcomes for each replicate, which makes the study model-based.
redraw_outcomes: false
# With `redraw_outcomes`, whether the same units are sampled in every replicate.
fixed_sample: false

## How much is simulated

# The number of samples in each scenario, on each population.
replications: 1000
# Decides the samples.
seed: 1
# Decides the generated populations.
population_seed: 1
# Repeats the study on this many generated populations. A paper's tables, and your own, show the median over them.
populations: 1

## What is measured

# An estimator with which the others' MSEs are compared.
reference: null
# The largest acceptable coefficient of variation, as a fraction. The report then says how often it is met.
cv_limit: null
# Further measures: `mean_absolute_error`, `interval_score`, `mse_relative_rmse`, `root_mse_relative_bias`,
# `root_mse_relative_rmse`, or a function of yours.
measures: []
# Named sets of areas, each with its condition, as in `{outlying: area > 36, unsampled: n == 0}`. Every measure is also
# averaged over each set.
groups: {}
# The true values of the models' parameters, as in `{x: 0.03, "variance:area": 0.02}`. The report then gives their bias
# and RMSE.
parameters: {}

## How it runs

# Stops each scenario once a measure's Monte Carlo error is small enough.
precision: null
# The number of worker processes. By default it is one for each core that the command may use.
n_jobs: null
# The address of a Dask scheduler, whose workers then do the work.
scheduler: null
# The most seconds that an estimator may take for one target on one sample. A longer call counts as a failure.
timeout: null
# The number of replicates in each stored file. It is chosen for you, and changes no result.
chunk_size: null
# The folder for the results. By default it is `results/runs/NAME/TIME`.
output: null
# Whether to replace an earlier run in that folder. Your other files there are kept.
overwrite: false
# Whether to draw the figures. `simstudy report DIR` can add them later.
figures: true
# Whether the folder gets a copy of the first population's units.
store_population: false
# Whether the report gives each estimator's time for a sample.
time_estimators: false
