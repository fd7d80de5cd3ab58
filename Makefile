PYTHON ?= python3
BIN := .venv/bin

.PHONY: test soak docs demo tables benchmarks-env

test: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

soak: .venv/.test
	$(BIN)/pytest -q -n 2 -m slow
	$(BIN)/python tests/combinations/soak.py

docs: .venv/.docs
	$(BIN)/mkdocs build

demo: .venv/.demo
	$(BIN)/python examples/demo.py

tables: .venv/.benchmarks
	$(BIN)/python benchmarks/tables.py $(ONLY) --skip $(SKIP) $(if $(SMOKE),--smoke)

benchmarks-env: .venv/.benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.test .venv/.docs .venv/.benchmarks: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
