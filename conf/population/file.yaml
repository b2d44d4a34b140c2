# A census or register: set population.path, area and outcomes
_target_: simstudy.populations.File
path: ???
area: ${area}
outcomes: ${outcomes}
