name: Tests and wheels

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: make lint

  # From the sources, with each system's own compiler.
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.10", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install -e ".[test]"
      - name: Check that the kernels were built
        run: python -c "from eegfilt.accelerator import kernels; assert kernels"
      - run: python -m pytest -q -n auto -rfEs

  wheels:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: make wheels
      - uses: actions/upload-artifact@v4
        with:
          name: dist
          path: dist/

  # Each wheel on the system that it is for.
  install:
    needs: wheels
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, tag: 2_17_x86_64 }
          - { os: ubuntu-24.04-arm, tag: 2_17_aarch64 }
          - { os: windows-latest, tag: win_amd64 }
          - { os: macos-latest, tag: macosx_11_0_arm64 }
          - { os: macos-15-intel, tag: macosx_10_13_x86_64 }
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - uses: actions/download-artifact@v4
        with:
          name: dist
          path: dist/
      - name: Install the wheel, and filter the sample
        run: |
          rm -r eegfilt
          python -m pip install dist/*${{ matrix.tag }}*.whl mne pytest
          eegfilt --version | grep "are in use"
          eegfilt apply sample_data/sample.edf filtered.edf --l-freq 1 --h-freq 40 --verify
          python -m pytest -q tests/engine/test_accelerator.py
