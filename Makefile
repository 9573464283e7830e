PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMPILED := $(shell find skcd -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

.PHONY: demo test lint clean

demo: $(VENV)/built
	$(BIN)/python examples/quick_start.py

test: lint
	$(BIN)/python -m pytest

lint: $(VENV)/built $(VENV)/extra-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $(filter-out %.h,$(COMPILED))
	$(BIN)/mypy

clean:
	rm -rf build dist *.egg-info $(VENV)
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
