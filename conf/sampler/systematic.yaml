# Systematic sampling: set sampler.n, and sampler.order_by to sort first
_target_: simstudy.samplers.Systematic
n: ???
