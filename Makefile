PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STUBS ?= .

.PHONY: demo test test-slow test-docker lint stubs bench

demo: $(VENV)/.product
	$(BIN)/coolgrid demo --out out

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 -m "not slow"

test-slow: $(VENV)/.dev
	$(BIN)/pytest -n 2 -m "slow and not docker and not mqtt"
	$(BIN)/pytest -n 2 -m mqtt

test-docker: $(VENV)/.dev
	$(BIN)/pytest -m docker

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint protos
	@fresh=$$(mktemp -d) && trap 'rm -r $$fresh' EXIT && $(MAKE) -s stubs STUBS=$$fresh && \
		diff -r -x __init__.py -x __pycache__ $$fresh/common/wire/v1 common/wire/v1 || \
		{ echo "The stubs are stale. Run: make stubs"; exit 1; }

stubs: $(VENV)/.dev
	$(BIN)/python -m grpc_tools.protoc -Icommon/wire/v1=protos/coolgrid/v1 \
		--python_out=$(STUBS) --pyi_out=$(STUBS) protos/coolgrid/v1/negotiation.proto

bench: $(VENV)/.dev
	$(BIN)/pip install --quiet -c constraints.txt -e ".[bench]"
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "coolgrid needs Python 3.11 or later. Try: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet -c constraints.txt -e .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	@touch $@ $(VENV)/.product
