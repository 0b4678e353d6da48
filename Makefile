PYTHON ?= python3
VENV ?= .venv
# Where test-slow looks.
SLOW ?= tests
LOWEST ?= .venv-lowest
# Between them they use every dependency.
LOWEST_TESTS := tests/test_cli.py tests/data/test_workbooks.py tests/classical/test_detrending.py \
	tests/estimation/test_round_trips.py .ci/test_every_dependency.py
BIN := $(VENV)/bin
# A worker for each core, so BLAS must not take them all too.
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --dist worksteal

.PHONY: demo test test-slow test-lowest lint wheel-check

demo: $(VENV)/has-package
	$(BIN)/pydsge-pymc estimate small_nk --seed 1 --output output

test: $(VENV)/has-test
	$(PYTEST) -m 'not slow'

test-slow: $(VENV)/has-test
	$(PYTEST) -m slow $(SLOW)

# A short run with every dependency at its lower bound. It needs Python 3.11, which has their wheels.
test-lowest: $(LOWEST)/has-lowest
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 \
		$(LOWEST)/bin/python -m pytest $(LOWEST_TESTS)

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The bundled files, the grammar and the report's template must reach the wheel.
wheel-check: $(VENV)/has-package
	set -e; folder=$$(mktemp -d); trap 'rm -rf "$$folder"' EXIT; \
	$(BIN)/python -m pip install --quiet --no-deps --target "$$folder" .; cd "$$folder"; \
	$(abspath $(BIN))/python -m pydsge_pymc estimate small_nk --seed 1 --quiet; \
	$(abspath $(BIN))/python -m pydsge_pymc report small_nk.nc

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(LOWEST)/has-lowest: pyproject.toml .ci/lowest_versions.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest_versions.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --constraint $(LOWEST)/pins.txt \
		--editable . hypothesis pytest xlwt
	touch $@

$(VENV)/has-package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ $(VENV)/has-package
