PYTHON ?= python3
BIN := .venv/bin
# Each of these files marks that .venv holds one set of packages.
INSTALLED := .venv/installed
READY := .venv/ready

.PHONY: demo test lint docs wheel lowest validate benchmarks generated

demo: $(INSTALLED)
	$(BIN)/gep plan national

test: $(READY)
	$(BIN)/pytest -q -n auto --dist loadgroup -m "not slow"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)
	$(BIN)/mkdocs build --strict

wheel: $(READY)
	$(BIN)/python tools/check_wheel.py

lowest: | $(BIN)/python
	$(BIN)/python tools/check_lowest.py

validate: $(READY)
	$(BIN)/pytest -q -n auto --dist loadgroup -m slow

benchmarks: $(READY)
	set -e; for script in benchmarks/bench_*.py; do $(BIN)/python $$script; done

generated: $(READY)
	$(BIN)/python tools/generate.py

$(BIN)/python:
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'gep needs Python 3.11 or later: make PYTHON=...')"
	$(PYTHON) -m venv .venv

# gep and what it needs to run.
$(INSTALLED): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

# The same, with the tools for tests, lint and docs.
$(READY): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $(INSTALLED) $@
