PYTHON ?= python3
BIN := .venv/bin
COMPILED ?= $(CURDIR)/.venv/compiled
CACHED := JAX_COMPILATION_CACHE_DIR="$(COMPILED)" JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0.3
BENCHMARKS := $(addprefix bench-,sweeps optima models search coverage scale reading premia scenarios commands)
NATIVE := CMakeLists.txt $(wildcard native/*)
INSTALL := SKBUILD_BUILD_DIR=.venv/build $(BIN)/python -m pip install --quiet --no-compile --editable
PYTEST := OPENBLAS_NUM_THREADS=1 $(CACHED) $(BIN)/pytest -n 2 --dist loadfile

.PHONY: demo notebooks test test-slow lint bench $(BENCHMARKS) clean

demo: .venv/installed
	$(BIN)/jaxcascade demo

notebooks: .venv/installed-notebooks
	$(BIN)/jupyter lab notebooks

test: .venv/installed-test
	$(PYTEST) -m "not slow" $(TESTS) $(ARGS)

test-slow: .venv/installed-test
	$(BIN)/python -m tests.chromium
	$(PYTEST) -m slow $(TESTS) $(ARGS)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror native/* tests/native/*
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

bench-commands: .venv/installed-bench
$(BENCHMARKS): bench-%: .venv/installed
	$(BIN)/python -m benchmarks.$* $(ARGS)

clean:
	rm -rf .venv dist .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml $(NATIVE) | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-%: pyproject.toml $(NATIVE) | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
