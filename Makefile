PYTHON ?= python3
CASE ?= cases/suburb
BIN := .venv/bin
INSTALLED := .venv/installed
INSTALLED_DEV := .venv/installed-dev
# pip compiles no editable install, and imports are much of a small run's time.
COMPILE := $(BIN)/python -m compileall -q mwen mwen_common energy_agent water_agent coordinator

.PHONY: run test lint stubs

run: $(INSTALLED)
	$(BIN)/mwen run $(CASE)

test: $(INSTALLED_DEV)
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: $(INSTALLED_DEV)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

stubs: $(INSTALLED_DEV)
	$(BIN)/python -m grpc_tools.protoc -Iproto mwen.proto \
		--python_out=mwen_common/wire --pyi_out=mwen_common/wire

$(BIN)/pip:
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[epanet]'
	$(COMPILE)
	touch $@

$(INSTALLED_DEV): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(COMPILE)
	touch $@ $(INSTALLED)
