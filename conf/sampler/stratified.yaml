# Stratified random sampling: set sampler.per_area; or sampler.n, and sampler.by unless the strata are the areas
_target_: simstudy.samplers.Stratified
by: ${area}
