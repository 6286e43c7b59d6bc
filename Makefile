PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OUT ?= out
LOWEST ?= $(OUT)/lowest
TESTS ?= -n auto --maxprocesses 4
MIMIC ?= $(HEMOCAST_TEST_DATA)/mimic-iv-demo

.PHONY: adaptation-evidence demo test check format lock starter evidence real-evidence monitoring-evidence bench bench-fit \
	test-slow test-lowest calibration soak fuzz image-test

demo: $(VENV)/.serving
	$(BIN)/hemocast serve --demo

# The kernels are compiled first, so that the test workers do not each do it.
test: $(VENV)/.developing
	$(BIN)/python -m training.precompile
	$(BIN)/pytest -n auto --maxprocesses 4

check: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.developing
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.serving: pyproject.toml requirements/development.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint requirements/development.txt --editable .
	touch $@

$(VENV)/.developing: pyproject.toml requirements/development.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --requirement requirements/development.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@ $(VENV)/.serving

$(VENV)/.benchmarking: $(VENV)/.developing
	$(BIN)/python -m pip install --quiet --constraint requirements/development.txt numpyro
	touch $@

# Needs uv.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml \
		--extra train --extra postgres --extra cluster --extra notebook --extra dev -o requirements/development.txt
	uv pip compile --quiet --python-version 3.11 --python-platform linux --no-header --no-annotate \
		pyproject.toml --extra train --extra postgres -o requirements/image.txt

# Long runs. docs/development.md says what each needs and how long it takes.

$(OUT)/mimic: | $(VENV)/.developing
	$(BIN)/hemocast cohort import --format mimic $(MIMIC) $@ \
		--credit "MIMIC-IV Clinical Database Demo 2.2, Johnson et al., PhysioNet; ODbL 1.0"

starter: $(OUT)/mimic
	PATH="$(abspath $(BIN)):$$PATH" benchmarks/starter.sh $(OUT)

evidence: $(VENV)/.developing
	mkdir -p $(OUT)
	PATH="$(abspath $(BIN)):$$PATH" benchmarks/evidence.sh $(OUT)
	$(BIN)/python -m benchmarks.recovery --preset paper --min-ess 100 --max-rhat 1.05

# For one cohort, or other settings: make real-evidence ARGS="transplant --spec site.toml --min-ess 100"
real-evidence: $(VENV)/.developing
	$(BIN)/python -m benchmarks.real_evidence $(ARGS) --out $(OUT)

monitoring-evidence: $(VENV)/.developing
	$(BIN)/python -m benchmarks.monitoring

adaptation-evidence: $(VENV)/.developing
	$(BIN)/python -m benchmarks.adaptation $(ARGS)

bench: $(VENV)/.benchmarking
	$(BIN)/python -m benchmarks.speed

bench-fit: $(VENV)/.developing
	$(BIN)/python -m benchmarks.speed fit fit-scale

test-slow: $(VENV)/.developing
	$(BIN)/pytest -n auto --maxprocesses 4 -m slow

# Its kernels are cached apart, as another numba would overwrite those of the usual environment.
# Old libraries use what their own, newer, dependencies deprecate, which is no fault of ours.
test-lowest: export NUMBA_CACHE_DIR = $(abspath $(LOWEST))/kernels
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m training.precompile
	$(LOWEST)/bin/pytest -W ignore::DeprecationWarning $(TESTS)

# The test tools come first, at their locked versions: held to our bounds, they would go back years.
$(LOWEST)/.installed: pyproject.toml requirements/lowest.py requirements/development.txt
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) requirements/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --no-compile --no-deps --requirement requirements/development.txt
	$(LOWEST)/bin/pip install --quiet --no-compile --no-warn-conflicts \
		--constraint $(LOWEST)/constraints.txt --editable '.[train,postgres,cluster,notebook]'
	touch $@

calibration: $(VENV)/.developing
	$(BIN)/python -m benchmarks.calibration

soak: $(VENV)/.developing
	$(BIN)/python -m benchmarks.soak

fuzz: $(VENV)/.developing
	$(BIN)/python -m benchmarks.fuzz_api
	$(BIN)/python -m benchmarks.fuzz_readers
	$(BIN)/pytest -m slow tests/hemocast/fhir
	$(BIN)/python -m benchmarks.kill_while_storing

image-test:
	deploy/smoke.sh
