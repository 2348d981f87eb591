PYTHON ?= python3
BIN := .venv/bin

.PHONY: reports test lint

reports: .venv/installed
	@if $(BIN)/python -c 'import weasyprint' >/dev/null 2>&1; then formats=html,pdf; else formats=html; \
	echo 'Pango is missing, so there will be no PDF. docs/install.md says how to install it.'; fi; \
	$(BIN)/planrunner run plans --out reports --format $$formats

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q planrunner
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m compileall -q planrunner
	touch $@ .venv/installed
