PYTHON ?= python3
CORES ?= 2
BIN := .venv/bin

.PHONY: run paper test test-slow test-install test-cluster lint bench calibrate docs site gallery

run: .venv/installed
	$(BIN)/snakemake --cores $(CORES)
	@$(BIN)/sgct show

paper: .venv/installed
	$(BIN)/snakemake --cores $(CORES) --configfile config/paper.yaml

test: .venv/installed
	$(BIN)/pytest -n $(CORES) --dist loadgroup

test-slow: .venv/installed
	$(BIN)/pytest -n $(CORES) -m slow

test-install: .venv/installed
	$(BIN)/pytest -m install tests/project

test-cluster: .venv-cluster/installed
	tests/cluster/with-slurm.sh .venv-cluster/bin/pytest -m cluster tests/cluster

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow

bench: .venv-bench/installed
	.venv-bench/bin/python -m benchmarks $(ONLY)

calibrate: test-slow
	$(BIN)/python -m calibration.fixed_studies
	$(BIN)/python -m calibration --seed $(or $(SEED),0) $(ONLY)

docs: .venv/installed
	$(BIN)/python -m sgct.config.reference docs

# A dead link between pages is a warning, and a warning fails the build.
site: .venv/docs-installed
	rm -rf site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --doctree-dir site/.doctrees docs site
	@echo "Open site/index.html"

.venv/docs-installed: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	touch $@

gallery: .venv/installed
	$(BIN)/python -m benchmarks.gallery
	$(BIN)/python -m benchmarks.manual

# The executor plugins and the peers get environments of their own: once installed, the Slurm
# plugin calls scontrol at every start of Snakemake.
.venv/installed: EXTRAS = test,dev
.venv-cluster/installed: EXTRAS = test,slurm,cluster
.venv-bench/installed: EXTRAS = bench
%/installed: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sgct needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --editable '.[$(EXTRAS)]'
	touch $@
