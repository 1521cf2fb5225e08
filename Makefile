PYTHON ?= python3
BIN := .venv/bin
RUN := runs/$(shell date +%Y%m%d-%H%M%S)

.PHONY: run test setup speed

# Train a defender for about a minute, and compare it with the paper's algorithms.
run: setup
	$(BIN)/tree-defense train --out $(RUN)
	$(BIN)/tree-defense benchmark --policy sweep --policy sap --policy cass --policy $(RUN) \
		--out $(RUN)/benchmark

test: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n 2 --dist worksteal

speed: setup
	$(BIN)/python scripts/speed.py

setup: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e ".[train,cluster,dev]"
	touch $@
