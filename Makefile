# Needs only Python 3.11+ and make. Each target sets up what it uses in .venv.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo desk test test-slow lint docs pictures lowest bench bench-all

demo: .venv/.run
	$(BIN)/dynassign demo

desk: .venv/.run
	$(BIN)/dynassign desk demo

# Tests start many processes, which should not each compile the source.
test: .venv/.dev
	$(BIN)/python -m compileall -q dynassign flows
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

# These tests often wait for their servers and clusters, and a third worker runs meanwhile.
test-slow: .venv/.dev
	$(BIN)/python -m compileall -q dynassign flows
	$(BIN)/pytest -q -n 3 --dist worksteal -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual, as a site in site/. A warning, such as for a broken link, is a failure.
docs: .venv/.dev
	$(BIN)/python -m tools.reference
	$(BIN)/zensical build --clean --strict

pictures: .venv/.dev
	$(BIN)/python -m tools.pictures

# The demo on the lowest versions that pyproject.toml allows, with what they in turn need at its newest.
lowest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt uv
	rm -rf $(LOWEST)
	$(BIN)/uv venv --quiet --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --system-certs --python $(LOWEST) --resolution lowest-direct --editable .
	cd $(LOWEST) && env -u PYTHONPATH -u PREFECT_API_URL PREFECT_HOME=$(abspath $(LOWEST))/prefect bin/dynassign demo

bench: .venv/.bench
	$(BIN)/python -m benchmarks.solver

bench-all: bench
	for name in draws prices mechanisms drift families limits published floors intervals verdicts alerts pilot reading startup waiting long_cohort flow_cost desk scoring cluster wide sweep faults; do $(BIN)/python -m benchmarks.$$name || exit; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
