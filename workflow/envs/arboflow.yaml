# conda env create --file workflow/envs/arboflow.yaml
# Every job runs in Snakemake's own environment, so this one serves the whole workflow.
name: arboflow
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - heyoka.py>=7.13
  - pip
  - pip:
      - ../..[control,posterior,slurm,stochastic,word]
