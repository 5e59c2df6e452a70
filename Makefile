PYTHON ?= python3
BIN := .venv/bin
# PINS names a file of exact versions to install in place of the newest.
INSTALL := $(BIN)/python -m pip install --quiet $(if $(PINS),--constraint $(PINS)) --editable

.PHONY: demo test lint benchmark

demo: .venv/has-package
	$(BIN)/dlmc solve

test: .venv/has-test
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/has-test
	$(BIN)/python benchmarks/run.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-package: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
