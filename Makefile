# Each target makes the virtual environment that it needs. PYTHON chooses the interpreter.
PYTHON ?= python3
PLAIN = .venv
DEV = .venv-dev

.PHONY: demo test lint clean

demo: $(PLAIN)/.installed
	mkdir -p demo
	$(PLAIN)/bin/eegfilt apply sample_data/sample.edf demo/filtered.edf --l-freq 1 --h-freq 40 --overwrite

test: $(DEV)/.installed
	$(DEV)/bin/pytest -q -n auto

lint: $(DEV)/.installed
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy

clean:
	rm -rf $(PLAIN) $(DEV) demo build dist *.egg-info

$(PLAIN)/.installed: pyproject.toml
	$(PYTHON) -m venv $(PLAIN)
	$(PLAIN)/bin/pip install -q -e .
	touch $@

$(DEV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/pip install -q -e '.[test,lint]'
	touch $@
