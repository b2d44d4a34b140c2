# What a Hydra launcher sees of a sweep: the number of a job, whose keys are in the sweep's manifest.
defaults:
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

job: null
hydra:
  output_subdir: null
  sweep:
    subdir: .
