PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test lint bench bench-deep

install: $(VENV)/.installed

$(VENV)/.runnable: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

$(VENV)/.peers: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[bench]"
	touch $@

demo: $(VENV)/.runnable
	$(BIN)/replicate demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(BIN)/python -m pytest -q -n 2

bench: $(VENV)/.peers
	$(BIN)/python -m benchmarks $(ONLY)

bench-deep: $(VENV)/.peers
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[deep-hedging]"
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps pfhedge
	$(BIN)/python -m benchmarks $(ONLY)
