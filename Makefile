# Each target sets up what it needs: .venv, the compiled solvers and the sandbox's programs.

PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
RUNNABLE := .venv/runnable
# The lists are complete, so pip need not resolve them. Most modules are never imported, or compiled.
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --no-deps --no-compile

.PHONY: help install demo kind test test-quick e2e lint format generate lock clean

help: ## List the targets
	@awk -F':.*## ' '/^[a-z-]+:.*## / {printf "  make %-11s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

install: $(INSTALLED) ## Install edgeplace and its development tools into .venv

$(RUNNABLE): pyproject.toml requirements/demo.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "edgeplace needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP) -r requirements/demo.txt
	$(PIP) -e .
	@touch $@

$(INSTALLED): $(RUNNABLE) requirements/dev.txt
	$(PIP) -r requirements/dev.txt
	@touch $@

.PHONY: compiled sandbox
compiled: $(INSTALLED)
	@echo "Loading the solvers. Compiling them takes a minute or two, once."
	$(BIN)/python -m edgeplace._shared.warm_up

sandbox: $(RUNNABLE)
	$(BIN)/python -m sandbox build

demo: sandbox ## Place the examples on a local control plane; KEEP=1 leaves it up
	@$(BIN)/python -m sandbox demo $(if $(KEEP),--keep)

kind: ## Build the image, create a kind cluster and install the chart on it
	scripts/kind.sh

# `edgeplace plan` looks for helm and kubectl on the PATH, so the tests lend it the sandbox's.
TOOLS = $(BIN)/python -m sandbox build | sed -nE 's,^(helm|kubectl) +(.*)/[^/]*$$,\2,p' | paste -sd: -
test: sandbox compiled ## Run the tests, those on the control plane included
	PATH="$$PATH:$$($(TOOLS))" $(BIN)/pytest -n 3 --dist loadfile $(ARGS)

test-quick: compiled ## Run the tests that need no control plane
	$(BIN)/pytest -n 2 -m "not cluster" $(ARGS)

e2e: $(INSTALLED) ## Run the tests on real nodes; needs root, or kind with E2E_CLUSTER=kind
	$(BIN)/pytest tests/e2e $(ARGS)

lint: $(INSTALLED) ## Check style, types and layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(INSTALLED) ## Format the code
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

generate: $(INSTALLED) ## Write the CRDs, the resource reference and the dashboards
	$(BIN)/python -m edgeplace_operator.api.generate
	$(BIN)/python -m edgeplace_operator.workloads.rights
	$(BIN)/python -m scripts.dashboards

LOCK := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
lock: ## Update requirements/ from pyproject.toml; needs uv
	$(LOCK) -o requirements/runtime.txt
	$(LOCK) --group demo -c requirements/runtime.txt -o requirements/demo.txt
	$(LOCK) --group dev -c requirements/demo.txt -o requirements/dev.txt

clean: ## Remove the compiled solvers and the tools' caches; .venv and ~/.cache/edgeplace stay
	find . -name .venv -prune -o -name __pycache__ -prune -exec rm -r {} +
	rm -rf .*_cache .hypothesis build dist
