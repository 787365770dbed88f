# arboflow run --profile workflow/profiles/slurm
# It needs the extra `slurm`, and a project folder and environment that the nodes share.
executor: slurm
jobs: 50
cores: 800
local-cores: 2
latency-wait: 60
rerun-incomplete: true

# Add what your cluster asks for:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: short
# set-resources:  # by the kind of analysis
#   fit: {mem_mb: 8000, runtime: 600}
