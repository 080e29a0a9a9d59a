# Every target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint build clean

demo: build
	$(BIN)/python examples/demo.py

test: build $(VENV)/.test
	$(BIN)/python -m pytest -n auto

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint rankmix/_core
	$(BIN)/mypy

build: $(VENV)/.core
	$(BIN)/python setup.py --quiet build_ext --inplace

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "setuptools>=77" "Cython>=3.1" "scipy>=1.11"
	$(BIN)/python -m pip install --quiet --no-build-isolation --editable .
	touch $@

# The extra of that name.
$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: $(VENV)/.core
	$(BIN)/python -m pip install --quiet --no-build-isolation --editable ".[$*]"
	touch $@

clean:
	rm -rf build dist *.egg-info rankmix/_core/*.so
