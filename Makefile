PYTHON ?= python3
BIN := .venv/bin
# Libraries are installed without bytecode, so Python must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long lint scoreboard bench

demo: .venv/installed
	$(BIN)/farsound demo

test: .venv/tools-installed
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder -m "not long"

test-long: .venv/tools-installed
	$(BIN)/pytest -n auto -m long

lint: .venv/tools-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

scoreboard: .venv/installed
	$(BIN)/python -m benchmarks.scoreboard

bench: .venv/tools-installed
	for script in benchmarks/[a-z]*.py; do $(BIN)/python -m benchmarks.$$(basename $$script .py) || exit 1; done
	$(BIN)/python -m benchmarks.operations costs

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Compiling every module of every library would take longer than installing them.
.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[review]'
	touch $@

.venv/tools-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/installed
