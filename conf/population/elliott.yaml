# @package _global_
# Elliott's 20 areas, with inclusion probabilities in the column pi
population:
  _target_: simstudy.populations.Elliott
  size: 100000
  areas: 20
  concentration: 1
  intercept: 0
  area_variance: 1
  error_variance: 1
  alpha0: -4
  alpha1: 0.5
  z_mean: -2
  z_variance: 2
  z_by_area: false
  z_step: 0.1
  informative: false
  f_size: 2
  f_power: 3

area: area
outcomes: [y]
