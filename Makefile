PYTHON ?= python3
BIN := .venv/bin
# Installing is quicker if Python compiles each module on its first use, and keeps it.
INSTALL := $(BIN)/pip install --quiet --no-compile --disable-pip-version-check
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint

demo: .venv/has-vlgpu
	$(BIN)/vlgpu demo

test: .venv/has-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("vlgpu needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/has-vlgpu: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable .
	$(BIN)/python -m compileall -q vlgpu
	touch $@

# One stamp for each extra: has-test, has-lint, has-bench.
.venv/has-%: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable '.[$*]'
	touch $@
