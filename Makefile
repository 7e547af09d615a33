PYTHON ?= python3
BIN := .venv/bin
COMPILED ?= $(CURDIR)/.venv/compiled
CACHED := JAX_COMPILATION_CACHE_DIR="$(COMPILED)" JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0.3
BENCHMARKS := $(addprefix bench-,sweeps optima models search coverage scale reading premia scenarios commands)
# What every result rests on. `test-rest` runs all the others.
CORE := tests/data tests/kernels tests/estimation tests/test_files.py tests/models/test_cascade.py \
	$(addprefix tests/api/test_,likelihood.py fit.py saving.py tables.py)
PYTEST := OPENBLAS_NUM_THREADS=1 $(CACHED) $(BIN)/pytest -n 2 --dist loadfile

.PHONY: demo notebooks test test-rest lint bench $(BENCHMARKS) clean

demo: .venv/installed
	$(BIN)/jaxcascade demo

notebooks: .venv/installed-notebooks
	$(BIN)/jupyter lab notebooks

test: .venv/installed-test
	$(PYTEST) $(or $(TESTS),$(CORE)) $(ARGS)

test-rest: .venv/installed-test
	$(BIN)/python -m tests.chromium
	$(PYTEST) $(addprefix --ignore=,$(CORE)) $(ARGS)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

$(BENCHMARKS): bench-%: .venv/installed
	$(BIN)/python -m benchmarks.$* $(ARGS)

clean:
	rm -rf .venv dist .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
