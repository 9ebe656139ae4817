# Every target builds the virtual environment that it needs. Only Python 3.11+ and make are assumed.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo kernels test verify lint docs check-install benchmark

demo: $(VENV)/.plain
	$(BIN)/fcbm generate --layers all --weighting balanced --seed 1 --out demo/city --overwrite
	$(BIN)/fcbm spread demo/city --study examples/measures.toml --runs 20 --seed 2 \
		--out demo/epidemic --overwrite

# With a test process on each core, BLAS's threads only spin. The other two settings have glibc keep
# freed arrays for reuse, which spares the system from clearing their pages again and again.
PYTEST = OPENBLAS_NUM_THREADS=1 MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=536870912 \
	$(BIN)/python -m pytest -n 2

test: kernels
	$(PYTEST) --dist loadfile

verify: kernels
	$(PYTEST) --dist worksteal -m verify

# Compiles the source and most kernels once for all test processes, about half on each core.
kernels: $(VENV)/.dev
	$(BIN)/python -m compileall -q src
	$(BIN)/python -c "import fcbm; fcbm.fit_spatial(fcbm.disk_city(rng=1), rng=1).sample()" & \
	$(BIN)/python -c "import fcbm; town = fcbm.disk_city(rng=1); \
		fcbm.spread(fcbm.fit_layers(town, layers='home,school,work', rng=1), rng=1)" && wait $$!

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Any warning fails it, such as that of a broken link or of a public name with no docstring.
docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

check-install:
	PYTHON=$(PYTHON) sh .ci/check-install

benchmark: $(VENV)/.benchmarks
	$(BIN)/python benchmarks/run.py $(ONLY)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.plain: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.docs $(VENV)/.benchmarks: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
