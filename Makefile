# Every target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint doc build test-package test-oldest test-sanitized clean

demo: build $(VENV)/.report
	$(BIN)/python examples/demo.py
	$(BIN)/python -m rankmix examples/diners.csv --out build/demo

test: build $(VENV)/.test
	$(BIN)/python -m pytest -n auto --dist worksteal

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint rankmix/_core
	$(BIN)/mypy

doc: build $(VENV)/.doc
	$(BIN)/sphinx-build -W --keep-going -b html doc build/html

build: $(VENV)/.core
	$(BIN)/python setup.py --quiet build_ext --inplace

test-package:
	PYTHON=$(PYTHON) tools/test_package.sh

test-oldest:
	PYTHON=$(PYTHON) tools/test_oldest.sh

test-sanitized: $(VENV)/.test
	PYTHON=$(abspath $(BIN))/python tools/test_sanitized.sh

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "setuptools>=77" "Cython>=3.1" "scipy>=1.11"
	$(BIN)/python setup.py --quiet build_ext --inplace
	$(BIN)/python tools/link_checkout.py
	touch $@

# The extra of that name.
$(VENV)/.test $(VENV)/.lint $(VENV)/.doc $(VENV)/.report: $(VENV)/.%: $(VENV)/.core
	$(BIN)/python tools/link_checkout.py $*
	touch $@

clean:
	rm -rf build dist *.egg-info doc/gallery doc/reference
	find rankmix -name '*.so' -delete
