PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-windows prove lint bench

run: .venv/ready
	$(BIN)/alarmdesk

test: .venv/ready-dev
	$(BIN)/python -m compileall -q console screens  # or each process that a test starts might compile them again
	$(BIN)/pytest -q -n 4 $(ARGS)  # about half of a test's time goes in waiting

test-windows: .venv/ready
	tests/windows/wine -m pytest -q -n 2 $(ARGS)

prove: .venv/ready
	PYTHONPATH=tests $(BIN)/python -m prove $(ARGS)

lint: .venv/ready-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/ready-bench
	$(BIN)/python -m compileall -q console screens  # as an install does; or each start would be timed compiling
	$(BIN)/python -m benchmarks $(ARGS)

.venv/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e .
	touch $@

.venv/ready-dev: .venv/ready
	$(BIN)/pip install -q -c constraints.txt -e '.[dev]'
	touch $@

.venv/ready-bench: .venv/ready
	$(BIN)/pip install -q -c constraints.txt -e '.[bench]'
	touch $@
