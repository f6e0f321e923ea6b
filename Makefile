PYTHON ?= python3
BIN := .venv/bin
SOURCE = $(wildcard harness/*) fixtures msg testplans

.PHONY: run test lint prove

run: .venv/.installed  ## Run the smoke plan on the virtual bench
	$(BIN)/px4hil run --plan smoke

test: .venv/.installed-dev .venv/labgrid/.installed  ## Run px4hil's own tests
	PX4HIL_LABGRID_CLIENT="$(CURDIR)/.venv/labgrid/bin/labgrid-client" $(BIN)/pytest -q -n 2 --dist loadfile

# mypy and the import rules know a package by its folder's name, so they get the source as it is installed.
lint: .venv/.installed-dev  ## ruff on all code; mypy and the import rules on the source
	@rm -rf build/lint && mkdir -p build/lint/px4hil && ln -s $(addprefix ../../../,$(SOURCE)) build/lint/px4hil
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=build/lint $(BIN)/lint-imports

prove: .venv/.installed  ## Show that the plans catch every seeded fault
	$(BIN)/px4hil faults --prove

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "px4hil needs Python 3.11 or newer; name one with make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ .venv/.installed

# In an environment of its own, because its fork of pyserial would overwrite the real one.
.venv/labgrid/.installed: | $(BIN)/python
	$(PYTHON) -m venv .venv/labgrid
	.venv/labgrid/bin/python -m pip install --quiet --disable-pip-version-check 'labgrid>=26,<27'
	@touch $@
