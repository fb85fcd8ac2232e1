# The root config of a sweep. Each job checks and records its own study.
defaults:
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
  - _self_

hydra:
  output_subdir: null
  job:
    chdir: false
  sweep:
    subdir: ""  # a job's folder follows from its settings, not from its place in the list
