# Burgard and Dörr's informative design: set sampler.n or sampler.per_area, and sampler.on unless it is the residual
_target_: simstudy.samplers.Informative
by: ${area}
quantiles: [0.25, 0.5]
rates: [0.1, 0.2, 0.4]
