# Each target sets up what it needs: .venv, the compiled solvers and the sandbox's programs.

PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: help install demo kind test test-quick e2e lint format generate lock clean

help: ## List the targets
	@awk -F':.*## ' '/^[a-z-]+:.*## / {printf "  make %-11s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

install: $(INSTALLED) ## Install edgeplace and its development tools into .venv

$(INSTALLED): pyproject.toml requirements/dev.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "edgeplace needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements/dev.txt
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps -e .
	@touch $@

.PHONY: compiled sandbox
compiled: $(INSTALLED)
	@echo "Loading the solvers. Compiling them takes a minute or two, once."
	$(BIN)/python -m edgeplace._shared.warm_up

sandbox: $(INSTALLED)
	$(BIN)/python -m sandbox build

demo: sandbox compiled ## Place the examples on a local control plane; KEEP=1 leaves it up
	@$(BIN)/python -m sandbox demo $(if $(KEEP),--keep)

kind: ## Build the image, create a kind cluster and install the chart on it
	scripts/kind.sh

test: sandbox compiled ## Run the tests, those on the control plane included
	$(BIN)/pytest -n 3 --dist loadfile $(ARGS)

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
	$(LOCK) --group dev -c requirements/runtime.txt -o requirements/dev.txt

clean: ## Remove the compiled solvers and the tools' caches; .venv and ~/.cache/edgeplace stay
	find . -name .venv -prune -o -name __pycache__ -prune -exec rm -r {} +
	rm -rf .*_cache .hypothesis build dist
