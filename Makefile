# Every target sets up what it needs in .venv. `setup-r` and `check-r-package` need this machine's R.
# `test-r` and `check-r-package-conda` need micromamba, with which they put an R of its own in .venv-r.
PYTHON ?= python3
VENV ?= .venv
R_ENV ?= .venv-r
MICROMAMBA ?= micromamba
BIN := $(VENV)/bin
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
IN_PARALLEL := -n auto --maxprocesses 4 --dist worksteal
FILLED := docs/reproduction.md figures/README.md replication/README.md
# The machine's own R and its libraries must not leak into the environment's.
IN_R_ENV := env -u R_HOME -u R_LIBS -u R_LIBS_SITE R_LIBS_USER=NULL \
	$(MICROMAMBA) run --prefix $(abspath $(R_ENV))

.PHONY: demo test test-slow test-r need-micromamba setup-r lint docs check-r-package check-r-package-conda check-install check-floors calibration ablation benchmark figures figures-r pages

demo: $(VENV)/.core
	$(BIN)/ivdose demo --out ivdose-output/demo

test: $(VENV)/.test
	$(ONE_THREAD) $(BIN)/python -m pytest -m "not slow" $(IN_PARALLEL) $(ARGS)

test-slow: $(VENV)/.test
	$(ONE_THREAD) $(BIN)/python -m pytest -m slow $(IN_PARALLEL) $(ARGS)

# Calls from R into Python need reticulate and no np, so they are left to `make test`.
test-r: need-micromamba $(R_ENV)/.test
	IVDOSE_REQUIRE_R=1 IVDOSE_REQUIRE_NP=1 $(ONE_THREAD) $(IN_R_ENV) python -m pytest \
		-m "np or mgcv or fixest" -k "not reticulate and not rpackage" $(IN_PARALLEL) $(ARGS)

need-micromamba:
	@command -v $(MICROMAMBA) >/dev/null || { \
		echo "The tests of R's np need micromamba, and '$(MICROMAMBA)' was not found."; \
		echo "It is one file: follow the installation page of the Mamba manual and put it on PATH,"; \
		echo "or set MICROMAMBA to its path. 'make test' runs without it."; exit 1; }

setup-r: $(VENV)/.core
	tools/install-rpy2 $(BIN)/python

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

check-r-package: $(VENV)/.core
	$(ONE_THREAD) tools/check-r-package $(BIN)/python
	tools/check-r-install

# Again with the current reticulate, and with every package that the R package suggests.
check-r-package-conda: need-micromamba $(R_ENV)/.test
	_R_CHECK_FORCE_SUGGESTS_=true $(ONE_THREAD) $(IN_R_ENV) tools/check-r-package python
	$(IN_R_ENV) tools/check-r-install

check-install: $(VENV)/.core
	tools/check-install $(BIN)/python

check-floors: $(VENV)/.core
	tools/check-floors $(BIN)/python

calibration: $(VENV)/.core
	$(BIN)/python benchmarks/calibration.py --write --jobs -1 $(ARGS)

ablation: $(VENV)/.core
	$(BIN)/python benchmarks/ablation.py --write --jobs -1 $(ARGS)

benchmark: $(VENV)/.core setup-r
	$(BIN)/python -m pip install -q -e ".[pygam]" -r benchmarks/requirements.txt
	$(BIN)/python benchmarks/speed.py --write
	$(BIN)/python benchmarks/peers.py --write
	$(BIN)/python benchmarks/reading.py

figures: $(VENV)/.core
	rm -rf figures/checkpoints
	$(BIN)/ivdose replicate all --out figures
	$(BIN)/python -m ivdose_paper.harness.page figures $(FILLED)
	$(BIN)/python -c "import ivdose; draw = ivdose.simulate('curved'); \
		ivdose.fit(draw.frame, **draw.roles).plot().savefig('docs/curve.png', dpi=120)"

# The paired run with mgcv and np, in the environment of `test-r`.
figures-r: need-micromamba $(R_ENV)/.test
	rm -rf figures/checkpoints/paired-*
	$(IN_R_ENV) python -m ivdose replicate paired-r --backend r --out figures
	$(IN_R_ENV) python -m ivdose_paper.harness.page figures $(FILLED)

pages: $(VENV)/.test
	$(ONE_THREAD) $(BIN)/python tools/render_pages.py

$(VENV)/.core: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ivdose needs Python 3.11 or later: try make PYTHON=python3.11")'
	@test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV) || \
		{ echo "This Python cannot make environments. On Debian: apt-get install python3-venv"; exit 1; }
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/.test: $(VENV)/.core
	$(BIN)/python -m pip install -q -e ".[test,formats,dask,pygam]"
	@touch $@

$(VENV)/.dev: $(VENV)/.test
	$(BIN)/python -m pip install -q -e ".[dev]"
	@touch $@

$(R_ENV)/.conda: environment.yml | need-micromamba
	$(MICROMAMBA) create --yes --quiet --prefix $(abspath $(R_ENV)) --file environment.yml \
		--override-channels --channel conda-forge
	@touch $@

$(R_ENV)/.test: $(R_ENV)/.conda pyproject.toml
	$(IN_R_ENV) python -m pip install -q -e ".[test,r]"
	@touch $@
