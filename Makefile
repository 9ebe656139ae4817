# Every target builds the virtual environment that it needs. Only Python 3.11+ and make are assumed.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint check-install benchmark

demo: $(VENV)/.plain
	$(BIN)/fcbm generate --layers all --seed 1 --out demo/city --overwrite
	$(BIN)/fcbm spread demo/city --r0 2 --runs 20 --seed 2 --out demo/epidemic --overwrite

# The first line compiles the kernels once, for both test processes.
test: $(VENV)/.dev
	$(BIN)/python -c "import fcbm; fcbm.fit_spatial(fcbm.disk_city(rng=1), rng=1).sample()"
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

check-install:
	PYTHON=$(PYTHON) sh .ci/check-install

benchmark: $(VENV)/.benchmarks
	$(BIN)/python benchmarks/run.py $(ONLY)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.plain: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.benchmarks: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
