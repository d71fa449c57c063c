# Each target makes the virtual environment that it needs. PYTHON chooses the interpreter.
PYTHON ?= python3
PLAIN = .venv
DEV = .venv-dev
OLDEST = .venv-oldest
WHEEL = .venv-wheel
BUILT_FROM = pyproject.toml setup.py $(wildcard eegfilt/accelerator/*.[ch])
IN_DEV = PATH="$(CURDIR)/$(DEV)/bin:$$PATH"
# Python would load a library that was built for its own version before the stable ABI's.
REMOVE_OLD_KERNELS = rm -f eegfilt/accelerator/*.cpython-*.so

.PHONY: demo test lint wheel wheels test-install test-wheel test-windows test-arm test-oldest test-slurm bench docs clean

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

# One manylinux wheel in dist/, with the kernels, for every Python from 3.10 on.
wheel:
	rm -rf build dist/*.whl
	$(PYTHON) -m venv $(WHEEL)
	$(WHEEL)/bin/pip install -q auditwheel patchelf
	LDSHARED="$(CC) -shared" $(WHEEL)/bin/pip wheel -q --no-deps --wheel-dir build/wheel .
	PATH="$(CURDIR)/$(WHEEL)/bin:$$PATH" auditwheel repair --strip --wheel-dir dist build/wheel/*.whl

# That wheel, installed without a compiler by each of these interpreters.
PYTHONS ?= python3.10 python3.13
test-wheel: wheel
	for python in $(PYTHONS); do PYTHON=$$python bash tests/install.sh dist/*.whl || exit 1; done

# The source package, and wheels for Windows, both Macs and Linux on x86-64 and Arm, in dist/.
# This and the next two need Linux on x86-64 and micromamba: see docs/reference/limits.md.
wheels:
	PYTHON=$(PYTHON) tools/wheels.sh

# The Windows wheel, the README's commands and the tests, under Wine.
test-windows:
	PYTHON=$(PYTHON) tools/wheels.sh x86_64-windows-gnu x86_64-linux-gnu.2.17
	tools/windows.sh

# The wheel for Linux on Arm and the tests of its kernels, under qemu.
test-arm:
	PYTHON=$(PYTHON) tools/wheels.sh aarch64-linux-gnu.2.17 x86_64-linux-gnu.2.17
	tools/arm.sh

# A wheel, and an install from git without a compiler, each used outside the checkout.
test-install:
	PYTHON=$(PYTHON) bash tests/install.sh

# The oldest versions that pyproject.toml admits. They need PYTHON=python3.10.
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/pip install -q uv
	$(OLDEST)/bin/uv pip install -q --python $(OLDEST) --resolution lowest-direct --compile-bytecode -e '.[mne,xdf,plot,cluster,test]'
	$(OLDEST)/bin/python -m compileall -q eegfilt
	PATH="$(CURDIR)/$(OLDEST)/bin:$$PATH" pytest -q -n auto

test-slurm: $(DEV)/.installed
	$(IN_DEV) bash tests/slurm/run.sh

# WORKLOADS="fir iir" runs only those, and ROUNDS=5 times each five times.
bench: $(DEV)/.installed
	$(DEV)/bin/python -m compileall -q eegfilt
	$(DEV)/bin/python benchmarks/run.py $(WORKLOADS) $(if $(ROUNDS),--rounds $(ROUNDS))

docs: $(DEV)/.installed
	$(IN_DEV) python docs/list_flags.py
	$(IN_DEV) python docs/regenerate.py

clean:
	rm -rf $(PLAIN) $(DEV) $(OLDEST) $(WHEEL) demo build dist *.egg-info eegfilt/accelerator/*.so

$(PLAIN)/.installed: $(BUILT_FROM)
	$(REMOVE_OLD_KERNELS)
	$(PYTHON) -m venv $(PLAIN)
	$(PLAIN)/bin/pip install -q -e .
	touch $@

$(DEV)/.installed: $(BUILT_FROM)
	$(REMOVE_OLD_KERNELS)
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/pip install -q -e '.[mne,xdf,plot,cluster,test,lint]'
	touch $@
