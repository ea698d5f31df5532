PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n 2 --dist loadfile

.PHONY: demo notebooks test test-all faults installs lint bench

demo: .venv/.core
	$(BIN)/aerozarr demo

notebooks: .venv/.notebooks
	$(BIN)/jupyter lab --ServerApp.root_dir=. notebooks/1-first-cube.ipynb

test: .venv/.test
	$(PYTEST) -m 'not slow'

test-all: test
	$(PYTEST) -m slow

faults: .venv/.test
	$(BIN)/pytest -n 2 tests/gridding/test_faults.py --fault-schedules 400

installs:
	.ci/installs $(PYTHON) $(OTHER_PYTHON)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "aerozarr needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
