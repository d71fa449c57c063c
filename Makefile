# Each target makes the virtual environment that it needs. PYTHON chooses the interpreter.
PYTHON ?= python3
PLAIN = .venv
DEV = .venv-dev
OLDEST = .venv-oldest
BUILT_FROM = pyproject.toml setup.py $(wildcard eegfilt/accelerator/*.[ch])
IN_DEV = PATH="$(CURDIR)/$(DEV)/bin:$$PATH"

.PHONY: demo test lint test-install test-oldest test-slurm bench docs clean

demo: $(PLAIN)/.installed
	mkdir -p demo
	$(PLAIN)/bin/eegfilt apply sample_data/sample.edf demo/filtered.edf --l-freq 1 --h-freq 40 --overwrite

test: $(DEV)/.installed
	$(DEV)/bin/python -m compileall -q eegfilt
	$(IN_DEV) pytest -q -n auto

lint: $(DEV)/.installed
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy
	$(DEV)/bin/lint-imports

# A wheel, and an install from git without a compiler, each used outside the checkout.
test-install:
	PYTHON=$(PYTHON) bash tests/install.sh

# The oldest versions that pyproject.toml admits. They need PYTHON=python3.10.
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/pip install -q uv
	$(OLDEST)/bin/uv pip install -q --python $(OLDEST) --resolution lowest-direct --compile-bytecode -e '.[mne,plot,cluster,test]'
	$(OLDEST)/bin/python -m compileall -q eegfilt
	PATH="$(CURDIR)/$(OLDEST)/bin:$$PATH" pytest -q -n auto

test-slurm: $(DEV)/.installed
	$(IN_DEV) bash tests/slurm/run.sh

# WORKLOADS="fir iir" runs only those.
bench: $(DEV)/.installed
	$(DEV)/bin/python -m compileall -q eegfilt
	$(DEV)/bin/python benchmarks/run.py $(WORKLOADS)

docs: $(DEV)/.installed
	$(IN_DEV) python docs/regenerate.py

clean:
	rm -rf $(PLAIN) $(DEV) $(OLDEST) demo build dist *.egg-info eegfilt/accelerator/*.so

$(PLAIN)/.installed: $(BUILT_FROM)
	$(PYTHON) -m venv $(PLAIN)
	$(PLAIN)/bin/pip install -q -e .
	touch $@

$(DEV)/.installed: $(BUILT_FROM)
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/pip install -q -e '.[mne,plot,cluster,test,lint]'
	touch $@
