PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOCKED := $(patsubst %.lock,%.yaml,$(wildcard plans/*.lock))

.PHONY: reports rebuild-reports test coverage lint

# Other versions of the libraries give other bytes, so a report that still verifies is left as it is.
reports: $(VENV)/installed
	@set -e; \
	if [ ! -f reports/index.html ]; then \
	    $(BIN)/planrunner run plans --out reports; \
	elif ! $(BIN)/planrunner verify plans --out reports; then \
	    for plan in plans/*.yaml; do \
	        $(BIN)/planrunner verify "$$plan" --out reports >/dev/null 2>&1 || \
	            $(BIN)/planrunner run "$$plan" --out reports; \
	    done; \
	    scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	    $(BIN)/planrunner run plans --out "$$scratch" >/dev/null; \
	    cp "$$scratch/index.html" "$$scratch/checksums.txt" reports/; \
	fi; \
	echo 'The reports are up to date: open reports/index.html'

rebuild-reports: $(VENV)/installed
	$(BIN)/planrunner run plans --out reports
	$(if $(LOCKED),$(BIN)/planrunner protocol $(LOCKED) --out reports)

test: $(VENV)/installed-dev
	$(BIN)/pytest -q -n auto

coverage: $(VENV)/installed-dev
	THOROUGH=1 $(BIN)/pytest -q -n auto --cov -m 'not (r or engines or browser or office or packaging)'

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q planrunner
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m compileall -q planrunner
	touch $@ $(VENV)/installed
