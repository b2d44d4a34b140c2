# @package _global_
# From a model that you state: any scipy.stats distributions, and outcomes as R expressions
population:
  _target_: simstudy.populations.FromModel
  areas: 50
  area_size: 200
area: ${oc.select:population.area_column,area}
