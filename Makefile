# Needs only Python 3.11+ and make. Each target sets up what it uses in .venv.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test quick lint lowest bench bench-all

demo: .venv/.run
	$(BIN)/dynassign demo

# Tests start hundreds of processes, which should not each compile the source. A third worker runs while others wait.
test: .venv/.dev
	$(BIN)/python -m compileall -q dynassign flows
	$(BIN)/pytest -q -n 3 --dist worksteal

# The solver, the mechanisms, the readers and the Python interface.
quick: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal tests/solver tests/mechanisms tests/inputs tests/api --ignore tests/solver/test_jit.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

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
	for name in draws mechanisms drift families floors intervals verdicts reading startup waiting scoring cluster sweep faults; do $(BIN)/python -m benchmarks.$$name || exit; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
