PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint

install: .venv/installed

demo: install
	$(BIN)/vo-ros demo --output out/demo

test: lint
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q -n 2 -m kernels
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not kernels"

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: setup.py setup.cfg
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-for-tests: .venv/installed
	$(BIN)/pip install --quiet --editable ".[test,ros]"
	touch $@
