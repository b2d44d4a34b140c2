# Grown from a weighted sample: set population.path, population.weight, area and outcomes
_target_: simstudy.populations.Resampled
path: ???
weight: ???
area: ${area}
outcomes: ${outcomes}
