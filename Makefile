PYTHON ?= python3
BIN := .venv/bin
# With --no-compile, each module is compiled when it is first imported. Most of them never are.
COMPILE ?= --compile
PIP := $(BIN)/pip install --quiet --disable-pip-version-check $(COMPILE) -c constraints.txt
UV := $(BIN)/uv pip install --quiet --python .venv --system-certs $(COMPILE) -c constraints.txt

# With this set, each process would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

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

# uv is several times faster than pip, but does not read pip's settings. So pip is used if it has an index of its own.
.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("MAZ needs Python 3.11 or newer, such as: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	! $(BIN)/pip config list | grep -Eq '\.(index-url|no-index)=' && $(PIP) uv && $(UV) -e '.[dev]' \
		|| $(PIP) -e '.[dev]'
	touch $@
