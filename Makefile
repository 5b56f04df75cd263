PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo test lint wheel validate benchmarks generated

demo: $(READY)
	$(BIN)/gep plan national

test: $(READY)
	$(BIN)/pytest -q -n auto --dist loadgroup -m "not slow"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: $(READY)
	$(BIN)/python tools/check_wheel.py

validate: $(READY)
	$(BIN)/pytest -q -n auto --dist loadgroup -m slow

benchmarks: $(READY)
	set -e; for script in benchmarks/bench_*.py; do $(BIN)/python $$script; done

generated: $(READY)
	$(BIN)/python tools/generate.py

$(READY): pyproject.toml
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'gep needs Python 3.11 or later: make PYTHON=...')"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@
