# Simple random sampling: set sampler.n
_target_: simstudy.samplers.SimpleRandom
n: ???
