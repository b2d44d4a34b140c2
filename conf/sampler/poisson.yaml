# Poisson sampling: set sampler.n and perhaps sampler.size, or else sampler.probability
_target_: simstudy.samplers.Poisson
