PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# As pip does for an ordinary install; start-up is slower where Python may not cache bytecode.
COMPILE := $(BIN)/python -m compileall -q kcdb
# Each worker gets a long run of neighbouring tests, so that few fixtures are built twice.
PARALLEL := -n auto --dist worksteal

.PHONY: demo test test-oldest lint package docs bench pins

demo: .venv/installed
	$(BIN)/kcdb demo

test: .venv/installed-dev
	$(BIN)/pytest $(PARALLEL)

# The same tests in a new environment, with each dependency at its lower bound.
test-oldest: .venv/installed-dev
	bash .ci/test-oldest $(PARALLEL)

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# Installs a wheel, and then the last commit, outside the checkout, and runs each.
package: .venv/installed-dev
	bash .ci/check-package

docs: .venv/installed-dev
	$(BIN)/python docs/generate.py

bench: .venv/installed-dev
	$(COMPILE)
	$(BIN)/python -m benchmarks $(ARGS)

# Pins the newest releases. A lock file would name a registry; these pins do not.
pins:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet -e ".[dev]"
	build/pins/bin/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	$(COMPILE)
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[dev]"
	$(COMPILE)
	@touch $@ .venv/installed
