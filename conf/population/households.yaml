# @package _global_
# 20,000 generated households in 20 areas, with a skewed income
population:
  _target_: simstudy.populations.Households
  size: 20000
  areas: 20

area: area
outcomes: [income]
covariates: log_x + educated
slope: log_x
