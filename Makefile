PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo app test lint wheel releases validate bench docs

demo: $(VENV)/.installed  ## Run a banking crisis
	$(BIN)/abmbank run banking-crisis

app: $(VENV)/.installed-app  ## Open the live page
	$(BIN)/abmbank app

test: lint  ## Install what is needed, then run every check and test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: $(VENV)/.installed-dev  ## Build the wheel, and try it in a clean environment outside the checkout
	rm -rf dist
	$(BIN)/python -m build --wheel --outdir dist
	PYTHON=$(PYTHON) bash .ci/try-wheel dist/*.whl

releases:  ## Try later releases of Mesa, and the lowest dependencies that we declare; takes minutes
	$(PYTHON) .ci/try-releases

validate: $(VENV)/.installed  ## Replicate all four papers; takes minutes
	$(BIN)/abmbank validate

bench: $(VENV)/.installed-dev  ## Run every benchmark; takes minutes, and wants an idle machine
	@for script in analysis/benchmarks/*.py; do echo; echo "== $$script"; $(BIN)/python $$script || exit; done

docs: $(VENV)/.installed  ## Rewrite the reference tables in docs/ from the code
	$(BIN)/python docs/write_reference.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "abmbank needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing into $(VENV) ..."
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-app: pyproject.toml | $(BIN)/pip
	@echo "Installing into $(VENV), with the live page ..."
	$(BIN)/python -m pip install --quiet --editable '.[app]'
	@touch $(VENV)/.installed $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	@echo "Installing into $(VENV), with the development tools ..."
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $(VENV)/.installed $(VENV)/.installed-app $@
