PYTHON ?= python3
BIN := .venv/bin
COMPILED ?= $(CURDIR)/.venv/compiled
CACHED := JAX_COMPILATION_CACHE_DIR="$(COMPILED)" JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0.3
BENCHMARKS := $(addprefix bench-,sweeps optima models printed search seeds coverage bootstrap posterior options scale reading premia term_premia lower_bound lower_bound_pricing lower_bound_backtest scenarios commands)
NATIVE := CMakeLists.txt $(wildcard native/*)
INSTALL := SKBUILD_BUILD_DIR=.venv/build $(BIN)/python -m pip install --quiet --no-compile --editable
PYTEST := OPENBLAS_NUM_THREADS=1 $(CACHED) $(BIN)/pytest -n 2 --dist loadfile
# CUDA 13 needs a driver from 580 on, and cards of compute capability 7.5 or more. With no card this is empty.
ifeq ($(origin CUDA), undefined)
CUDA := $(shell nvidia-smi --query-gpu=driver_version,compute_cap --format=csv,noheader 2>/dev/null \
	| awk -F, '/^[0-9]/ { seen = 1; if ($$1 + 0 < 580 || $$2 + 0 < 7.5) old = 1 } END { if (seen) print old ? 12 : 13 }')
endif

# The installs leave bytecode to each module's first import. Without it, every process would compile JAX again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo notebooks docs site test test-slow lint bench $(BENCHMARKS) gpu-check clean

demo: .venv/installed
	$(BIN)/jaxcascade demo

notebooks: .venv/installed-notebooks
	$(BIN)/jupyter lab notebooks

docs: .venv/installed-test
	$(PYTEST) tests/test_docs.py tests/test_docstrings.py
	$(MAKE) site

# The site alone, for when `make test` has run its examples already.
site: .venv/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

test: .venv/installed-test
	$(PYTEST) -m "not slow" $(TESTS) $(ARGS)

test-slow: .venv/installed-test
	$(BIN)/python -m tests.chromium
	$(BIN)/python -m tests.tex
	$(PYTEST) -m slow $(TESTS) $(ARGS)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror native/* tests/native/*
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

bench-commands bench-sweeps bench-term_premia: .venv/installed-bench
bench-posterior: .venv/installed-bayes
$(BENCHMARKS): bench-%: .venv/installed
	$(BIN)/python -m benchmarks.$* $(ARGS)

gpu-check: .venv/installed$(if $(CUDA),-cuda$(CUDA))
	$(BIN)/python -m benchmarks.gpu_check $(ARGS)

clean:
	rm -rf .venv dist site .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml $(NATIVE) | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-%: pyproject.toml $(NATIVE) | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
