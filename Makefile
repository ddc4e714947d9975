PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test test-slow test-site lint bench notebooks

demo: $(VENV)/installed
	$(BIN)/sweep184 demo

test: $(VENV)/installed-test
	$(BIN)/pytest -q -n auto --maxprocesses 8 --dist worksteal

test-slow: $(VENV)/installed-test
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

test-site: $(VENV)/installed-test $(VENV)/installed-mpi
	$(BIN)/pytest -q -m site

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed-bench
	$(BIN)/python benchmarks/speed.py

notebooks: $(VENV)/installed-notebooks
	$(BIN)/jupyter lab notebooks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sweep184 needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV). This takes a minute or two, once."
	$(INSTALL) --editable .
	@touch $@

$(VENV)/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	@touch $@
