PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMPILED := $(shell find skcd -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

.PHONY: demo test test-long lint doc test-checked clean

demo: $(VENV)/built
	$(BIN)/python examples/quick_start.py

test: lint
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

# Thousands of seeded unscaled fits, judged against CVXPY. LONG_ARGS=--help lists the options.
test-long: $(VENV)/built $(VENV)/extra-test
	PYTHONPATH=tests $(BIN)/python -m unscaled $(LONG_ARGS)

lint: $(VENV)/built $(VENV)/extra-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $(filter-out %.h,$(COMPILED))
	$(BIN)/mypy

doc: $(VENV)/built $(VENV)/extra-doc
	$(BIN)/sphinx-build -W -b html doc doc/_build/html

# The suite on a separate build with bounds checks and AddressSanitizer (GCC on Linux).
# An error in a function that cannot raise is only reported, so pytest is told to fail on that.
test-checked: $(VENV)/built $(VENV)/extra-test
	SKCD_CHECKED=1 $(BIN)/python -m pip install --quiet --no-deps --upgrade --target build/site .
	cd build/site && ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -W error::pytest.PytestUnraisableExceptionWarning \
		$(CURDIR)/tests $(PYTEST_ARGS)

clean:
	rm -rf build dist *.egg-info $(VENV) doc/_build doc/generated doc/auto_examples doc/sg_execution_times.rst
	find skcd \( -name '*.so' -o -name '*.pyd' \) -delete

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: setup.py pyproject.toml $(COMPILED) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# Installs an extra's requirements alone, since naming the project again would rebuild it.
$(VENV)/extra-%: pyproject.toml | $(VENV)/built
	$(BIN)/python .ci/requirements.py $* > $@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@
