# @package _global_
# A simpler and noisier version of farms
population:
  _target_: simstudy.populations.Broadacre

area: region
outcomes: [TCC]
covariates: poststratum*size
slope: size
