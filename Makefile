# Every target installs what it needs into .venv. ARGS goes to the demo or to pytest.
PYTHON ?= python3

.PHONY: demo test lint install
.NOTPARALLEL:

demo test lint install:
	$(PYTHON) -m tools.tasks $@ $(ARGS)
