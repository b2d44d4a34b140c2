# @package _global_
# 81,982 synthetic Australian farms in 29 regions, fitted to Chambers (2005)
population:
  _target_: simstudy.populations.Farms

area: region
outcomes: [TCC]
covariates: poststratum*size
slope: size
