# Every target installs what it needs into .venv. ARGS goes to the demo or to pytest.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --editable

.PHONY: demo test lint install
.NOTPARALLEL:

demo: $(VENV)/.monitor-installed
	$(BIN)/streamemd demo $(ARGS)

# Compiling first spares each worker, and each node that a test starts, from doing it again.
test: $(VENV)/.test-installed
	$(BIN)/python -c "from streamemd_nodes.workers.warming import compile_kernels; compile_kernels('ecg')"
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

lint: $(VENV)/.lint-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/.installed

$(VENV)/.created:
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('streamemd needs Python 3.11 or later: make PYTHON=/path/to/it')"
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.installed: pyproject.toml $(VENV)/.created
	@echo "Installing streamemd and its dependencies into $(VENV) ..."
	$(INSTALL) .
	@touch $@

$(VENV)/.%-installed: $(VENV)/.installed
	$(INSTALL) ".[$*]"
	@touch $@
