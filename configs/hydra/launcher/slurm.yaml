# One Slurm array task for each job. Set partition, account or gpus_per_node as your site needs.
defaults:
  - submitit_slurm

cpus_per_task: 4
mem_gb: 8
timeout_min: 1440
# A job that runs out of time is queued again, and resumes from its ledger.
max_num_timeout: 30
array_parallelism: 64
