PYTHON ?= python3
BIN := .venv/bin

.PHONY: run check test lint

# Arguments go through: make run ARGS="bologna --speed 10"
run: .venv/installed
	$(BIN)/maz serve $(ARGS)

# The linters, and the tests that tests/slow_tests.py does not call slow.
check: lint
	@$(MAKE) --no-print-directory test ARGS='-q -m "not slow" $(ARGS)'

# Three workers keep two cores busy, because many tests wait for another process.
test: .venv/installed
	@$(BIN)/python -m simbridge.sumo.install
	$(BIN)/pytest -n 3 $(ARGS)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("MAZ needs Python 3.11 or newer, such as: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@
