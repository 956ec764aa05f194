PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test bench bench-scale bench-validity

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $(PIP_OPTIONS) -c constraints.txt -e ".[dev,optuna,slurm]"
	touch $@

demo: install
	$(BIN)/python train.py

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

bench: install
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.jobs $(JOBS)

bench-scale: install
	$(BIN)/python -m benchmarks.scale

bench-validity: install
	$(BIN)/python -m benchmarks.validity
