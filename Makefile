PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := PYTHONHASHSEED=0 $(BIN)/pytest -q -n 2 --dist loadgroup
# uv installs in seconds what takes pip over a minute.
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python

# Each of the many processes would otherwise compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-laws test-ci test-slow lint notebooks docs install
demo: install
	$(BIN)/wearout demo

test: install
	$(PYTEST) -m "not slow"

test-laws: install
	$(PYTEST) tests/laws

test-ci: install
	$(PYTEST) -m slow --named-in .ci/slow-tests

test-slow: install
	$(PYTEST) -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/lint-imports

notebooks: install
	$(INSTALL) --editable ".[notebooks]"
	$(BIN)/jupyter lab notebooks

docs: install
	$(BIN)/mkdocs build --strict

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv
	$(INSTALL) --editable ".[dev]"
	touch $@
