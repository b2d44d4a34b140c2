# Probability proportional to size: set sampler.size and sampler.n or sampler.per_area, and sampler.by for strata
_target_: simstudy.samplers.Pps
size: ???
