# Each target sets up .venv with what it needs, at the versions in requirements.lock.

PYTHON ?= python3
UV ?= uv
VENV := .venv
BIN := $(VENV)/bin
# The workers already fill the cores, and a threaded BLAS would only get in their way.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4

.PHONY: book pdf test lint unit check released site lab mutate bench lock clean
# The steps of `make test` build on one another.
.NOTPARALLEL:

book: $(VENV)/.has-book
	$(BIN)/embook build

pdf: $(VENV)/.has-book
	$(BIN)/embook build --pdf

test: lint unit check site released
	$(BIN)/embook mutate --sample 60 genetic-linkage zero-inflated-poisson

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

unit: $(VENV)/.has-dev
	$(PYTEST) --dist worksteal -m "not site and not released"

# The build runs the pages under this machine's arithmetic, so this runs them under another.
# With the setting, every equation that a page displays is also parsed back.
check: $(VENV)/.has-book
	EMBOOK_READ_BACK=1 $(BIN)/embook check --portable

# After the build, whose runs and proofs it reuses; and in order, since the last tests reuse its own.
released: $(VENV)/.has-dev book
	$(PYTEST) --maxschedchunk 1 -m released

site: $(VENV)/.has-dev book
	$(PYTEST) --dist worksteal -m site

lab: $(VENV)/.has-lab
	$(BIN)/embook lab

mutate: $(VENV)/.has-book
	$(BIN)/python -m tests.claims --count 20000 --limit 2 --record book/_claim-counts.md
	$(BIN)/embook mutate --record book/_mutation-counts.md
	$(BIN)/python -m tests.pages --count 2000 --seed 20000 --record book/_page-counts.md

bench: $(VENV)/.has-bench
	$(BIN)/python benchmarks/run.py

# Needs uv. Keeps the locked versions where it can; `make lock UPGRADE=--upgrade` moves them all.
lock:
	$(UV) pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock $(UPGRADE)

clean:
	rm -rf _build

extras-book := book
extras-dev := book,dask,dev
extras-lab := book,lab
extras-bench := bench

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"embook needs Python 3.11 or later; name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml requirements.lock $(wildcard requirements.txt) | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check \
		--constraint requirements.lock --editable ".[$(extras-$*)]" \
		$(addprefix --requirement=,$(wildcard requirements.txt))
	@touch $@
