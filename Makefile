PYTHON ?= python3
MODEL ?= examples/iaf_cond_alpha.json
BIN := .venv/bin

.PHONY: run test clean

run: .venv/.installed
	@$(BIN)/ode-analyzer $(MODEL)

test: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto

clean:
	rm -rf .venv .venv-* build *.egg-info

# Installation reports on standard error, so that `make -s run` can feed a pipe.
.venv/.installed: pyproject.toml
	@test -x $(BIN)/python || $(PYTHON) -m venv .venv >&2
	@$(BIN)/pip install -q -e . >&2
	@touch $@

.venv/.installed-dev: pyproject.toml
	@test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e ".[dev]"
	@touch $@ .venv/.installed
