# Every target first installs what it needs into $(VENV).
VENV ?= .venv
SYSTEM_PYTHON ?= python3
BIN := $(VENV)/bin
PYTHON := $(BIN)/python
RUNTIME := $(VENV)/.runtime-installed
DEV := $(VENV)/.dev-installed
BENCHMARKS ?= $(filter-out _%,$(basename $(notdir $(sort $(wildcard tests/benchmarks/*.py)))))

.PHONY: demo install kernels test test-lowest lint bench broker soak fuzz requirements schemas

demo: $(RUNTIME)
	$(BIN)/rerail demo

install: $(RUNTIME)

# Compiled here once, or each test process would do it for itself.
kernels: $(DEV)
	$(BIN)/rerail warm-up

test: kernels
	$(PYTHON) -m pytest --numprocesses 2 --dist loadfile $(PYTEST_ARGS)

# The oldest versions that pyproject.toml allows, in an environment of their own. They have no builds for newer Pythons.
LOWEST := .cache/lowest
LOWEST_TESTS ?= tests/test_dependencies.py tests/formats tests/model tests/cli/test_reschedule.py \
	tests/stream/test_end_to_end.py tests/stream/test_messages.py tests/stream/test_settings.py
test-lowest: $(DEV)
	$(BIN)/uv venv --quiet --clear --python 3.11 $(LOWEST)
	$(BIN)/uv pip install --python $(LOWEST) --resolution lowest-direct --only-binary :all: --editable .
	$(BIN)/uv pip install --quiet --python $(LOWEST) hypothesis jsonschema playwright pytest
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/python -m pytest $(LOWEST_TESTS) $(PYTEST_ARGS)

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# One of them: make bench BENCHMARKS=rescheduling
bench: kernels
	@for name in $(BENCHMARKS); do printf '\n## %s\n\n' $$name; $(PYTHON) -m tests.benchmarks.$$name || exit; done

schemas: $(DEV)
	$(PYTHON) -m schemas.generate

broker:
	$(SYSTEM_PYTHON) -m tools.broker

soak: kernels
	$(PYTHON) -m tests.stream.soak

# One of them, for longer: make fuzz FUZZ_TARGETS=batches FUZZ_SECONDS=600. atheris is built only for Linux on x86-64.
FUZZ_TARGETS ?= batches wrappers table sheets workbook
FUZZ_SECONDS ?= 60
fuzz: $(DEV)
	$(BIN)/uv pip install --quiet --python $(PYTHON) --require-hashes --requirement requirements/fuzz.txt
	@for name in $(FUZZ_TARGETS); do $(PYTHON) -m tests.fuzz $$name -max_total_time=$(FUZZ_SECONDS) || exit; done

# Pin anew after changing the dependencies in pyproject.toml.
PIN := $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --generate-hashes \
	--no-annotate --custom-compile-command "make requirements"
requirements:
	$(PIN) --extra dev --output-file requirements/dev.txt
	$(PIN) --constraint requirements/dev.txt --output-file requirements/runtime.txt
	$(subst pyproject.toml,--group fuzz,$(PIN)) --output-file requirements/fuzz.txt

$(PYTHON):
	@$(SYSTEM_PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "Rerail needs Python 3.11 to 3.14: make SYSTEM_PYTHON=python3.11")'
	$(SYSTEM_PYTHON) -m venv $(VENV)

$(RUNTIME): requirements/runtime.txt pyproject.toml | $(PYTHON)
	$(PYTHON) -m pip install --quiet --require-hashes --requirement requirements/runtime.txt
	$(PYTHON) -m pip install --quiet --no-deps --editable .
	$(PYTHON) -m compileall -q service
	@touch $@

$(DEV): requirements/dev.txt $(RUNTIME)
	$(PYTHON) -m pip install --quiet --require-hashes --requirement requirements/dev.txt
	@touch $@
