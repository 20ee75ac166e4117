PYTHON ?= python3
BIN := .venv/bin
# Installing is quicker if Python compiles each module on its first use, and keeps it.
PIP_INSTALL := pip install --quiet --no-compile --disable-pip-version-check
INSTALL := $(BIN)/$(PIP_INSTALL)
PYTEST := pytest -n auto --maxprocesses 4 --dist worksteal
unexport PYTHONDONTWRITEBYTECODE

# The quick tier: each package's tests that need no compiler, browser or cluster.
QUICK := tests/data tests/test_imports.py tests/test_stored_formats.py tests/cli \
    $(addprefix tests/methods/test_, pair.py entropy.py group.py bands.py) \
    $(addprefix tests/engine/test_, files.py sieve.py) \
    $(addprefix tests/collective/test_, network.py support.py events.py spread.py) \
    tests/studies/test_questions.py tests/report/test_figures.py

.PHONY: demo test check lint docs lowest

demo: .venv/has-vlgpu
	$(BIN)/vlgpu demo

test: .venv/has-test
	$(BIN)/python $(MEASURED) -m $(PYTEST)

check: lint .venv/has-test
	$(BIN)/$(PYTEST) --quiet $(QUICK)

docs: .venv/has-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs
	@echo Open build/docs/index.html

lowest: .venv-lowest/ready
	NUMBA_CACHE_DIR="$(CURDIR)/.venv-lowest/numba" .venv-lowest/bin/$(PYTEST) --quiet $(QUICK)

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

# One stamp for each extra: has-test, has-lint, has-docs, has-bench.
.venv/has-%: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable '.[$*]'
	touch $@

# Each dependency at the lowest version that pyproject.toml allows. They have wheels for Python 3.11.
.venv-lowest/ready: pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\(.*\)",/\1==\2/p' $< > .venv-lowest/lowest.txt
	.venv-lowest/bin/$(PIP_INSTALL) --requirement .venv-lowest/lowest.txt --editable '.[test]'
	touch $@
