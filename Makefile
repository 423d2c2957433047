PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo graph test lint bench test-arm

install: .venv/installed

demo: install
	$(BIN)/vo-ros demo --output out/demo

graph: .venv/installed-for-tests
	$(BIN)/python -m benchmarks.graph.demo

test: lint
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q -n 2 -m kernels
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not kernels"

test-arm: install
	test/arm/run.sh

bench: .venv/installed-for-tests .venv-peer/installed
	-$(MAKE) .venv-basalt/installed
	$(BIN)/python -m benchmarks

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

# The peer is under the GPL, so it gets an environment of its own.
.venv-peer/installed:
	$(PYTHON) -m venv .venv-peer
	.venv-peer/bin/pip install --quiet pyorbslam3==0.1.1 "numpy>=2" "opencv-python-headless<5"
	touch $@

# Basalt is inside this wheel, which needs a newer numpy than ours. Where it does not install, it is left out.
.venv-basalt/installed:
	$(PYTHON) -m venv .venv-basalt
	.venv-basalt/bin/pip install --quiet --only-binary :all: depthai==3.12.0 "numpy>=2" "opencv-python-headless<5" pyyaml scipy
	touch $@
