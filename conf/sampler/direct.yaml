# For area-level studies, each area's true mean plus a normal error: set sampler.variance to a column or a number
_target_: simstudy.samplers.Direct
variance: ???
