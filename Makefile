# On Windows, run make from Git Bash: the recipes need a POSIX shell.
PYTHON ?= $(if $(filter Windows_NT,$(OS)),python,python3)
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode
export PYTHONUTF8 = 1

.PHONY: run test lint docs setup benchmark lock schemas

# All cores are used, unless a profile or `make run CORES=2` says otherwise.
run: setup
	$(BIN)/arboflow run $(if $(CORES),--cores $(CORES))

# Three workers fill two cores, since each waits on Snakemake for a third of its time.
# Tests start thousands of processes, which PYTHONDONTWRITEBYTECODE would leave to compile afresh.
test: setup
	$(BIN)/python -m compileall -q src
	$(BIN)/pytest --numprocesses 3

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The figures are drawn afresh over the committed copies, so that the site shows today's.
docs: setup
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --write-all docs docs/_build
	$(BIN)/python -m docs.tools.images docs/_build/_images

benchmark: setup
	$(BIN)/python benchmarks/workflow_speed.py
	$(BIN)/python benchmarks/ensembles.py
	$(BIN)/python benchmarks/fitting.py
	$(BIN)/python benchmarks/prcc_coverage.py
	$(BIN)/python benchmarks/seasons.py
	$(BIN)/python benchmarks/notebook.py
	$(BIN)/python benchmarks/control.py
	$(BIN)/python benchmarks/posteriors.py
	$(BIN)/python benchmarks/ridges.py
	$(BIN)/python benchmarks/towns.py
	$(BIN)/python benchmarks/stochastic.py
	$(BIN)/python benchmarks/delays.py
	$(BIN)/python benchmarks/triggers.py
	$(BIN)/python benchmarks/orbit_diagram.py
	$(BIN)/python benchmarks/region_maps.py
	$(BIN)/python benchmarks/interval_coverage.py

setup: .venv/ready

# heyoka is installed only where it has a wheel: building it takes hours and a C++ toolchain.
.venv/ready: requirements.lock pyproject.toml
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or newer is needed: make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(INSTALL) --constraint requirements.lock --editable ".[control,dev,docs,posterior,sbml,slurm,stochastic,word]"
	$(INSTALL) --constraint requirements.lock --only-binary heyoka heyoka \
		|| echo "heyoka has no wheel for this system, so time courses will run on lsoda."
	touch $@

lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --only-binary heyoka \
		--no-annotate --custom-compile-command "make lock" --output-file requirements.lock pyproject.toml

schemas: setup
	$(BIN)/python -m arboflow.schemas workflow/schemas
	$(BIN)/python -m arboflow.api.stub
	$(BIN)/python -m docs.tools
