PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo docs notebook test test-slow test-all fingerprints lint wheel lowest benchmark

demo: .venv/.core
	mkdir -p out
	$(BIN)/frndp solve demo --responders in-traffic --time-limit 5 --out out/demo.json \
		--report out/demo.html --sheet out/demo-sheet.html

# This writes the manual to out/manual/index.html. A broken link or anchor fails it.
docs: .venv/.docs
	$(BIN)/mkdocs build

# Run this after editing docs/tutorial.md. A test checks that the two agree.
notebook:
	$(PYTHON) docs/site/notebook.py

# The first four lines compile the kernels once, rather than in every test process.
test: .venv/.test
	$(BIN)/frndp compare four-node --methods auto,gaga,gaga:paper,gama --quiet
	$(BIN)/frndp solve demo --delay conical --customize examples/hop_limit.py --gap 0.5 --quiet
	$(BIN)/frndp solve demo --backup --max-clearance 3 --gap 0.1 --quiet
	$(BIN)/frndp solve demo --responders in-traffic --gap 0.1 --quiet
	$(BIN)/pytest --numprocesses auto --dist worksteal

test-slow: .venv/.test
	$(BIN)/pytest --numprocesses auto --dist worksteal -m "slow and not exhaustive"

test-all: .venv/.test
	$(BIN)/pytest --numprocesses auto --dist worksteal -m ""

# It prints nothing while the model files are the shipped ones.
fingerprints: .venv/.core
	@$(BIN)/python -c "from models.compiler.registry import *; exit(print_fingerprints() > 0)"

lint: .venv/.test fingerprints
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: .venv/.test
	bash .ci/check-wheel

lowest: .venv/.test
	bash .ci/check-lowest

# DATA is optional; see docs/benchmarks.md.
benchmark: .venv/.core
	$(INSTALL) --editable ".[benchmark]"
	$(BIN)/python -m benchmarks $(if $(DATA),--data "$(DATA)") --jobs 2 --record

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[docs]"
	touch $@ .venv/.core

.venv/.test: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[test]"
	touch $@ .venv/.core
