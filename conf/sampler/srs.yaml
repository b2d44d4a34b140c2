# Simple random sampling: set sampler.n, or sampler.per_area for a sample from each area
_target_: simstudy.samplers.SimpleRandom
n: null
