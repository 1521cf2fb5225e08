PYTHON ?= python3
BIN := .venv/bin
RUN := runs/$(shell date +%Y%m%d-%H%M%S)
INSTALL := $(BIN)/pip install --quiet --no-compile -c constraints.txt
# With --no-compile, a module is compiled at its first import, and that must be kept.
unexport PYTHONDONTWRITEBYTECODE

# On Linux, PyPI's torch brings gigabytes of CUDA, which nothing here uses. `make run TORCH=cpu`
# takes the CPU build from PyTorch's own index instead, if .venv has no torch yet.
TORCH := pypi
ifeq ($(filter $(TORCH),pypi cpu),)
$(error TORCH must be pypi or cpu, not "$(TORCH)")
endif

# What `make test-checked` runs.
TESTS := tests

.PHONY: run test mypy pytest test-checked setup speed

# Train a defender for about a minute. Compare it, bare and shielded, with the paper's algorithms.
run: .venv/.installed-train
	$(BIN)/tree-defense train --out $(RUN)
	$(BIN)/tree-defense benchmark --policy sweep --policy sap --policy cass \
		--policy $(RUN) --policy shield:policy=$(RUN) --out $(RUN)/benchmark

test: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(MAKE) --no-print-directory -j 2 mypy pytest

mypy: setup
	$(BIN)/mypy

pytest: setup
	$(BIN)/pytest -n 2 --dist worksteal

# The tests again, with every index and argument type in compiled code checked.
test-checked: setup
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest $(TESTS)

speed: setup
	$(BIN)/python scripts/speed

# Everything that a contributor needs.
setup: .venv/.installed

.venv/.installed: .venv/.installed-train
	$(INSTALL) -e ".[train,cluster,pettingzoo,dev]"
	touch $@

.venv/.installed-train: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
ifeq ($(TORCH),cpu)
	$(INSTALL) --no-deps --index-url https://download.pytorch.org/whl/cpu torch
endif
	$(INSTALL) -e ".[train]"
	touch $@
