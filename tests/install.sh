#!/usr/bin/env bash
# Installs the committed tree in two ways, and runs the main job away from the checkout.
# Given a wheel, it installs only that, without a compiler.
set -euo pipefail
source=$(cd "$(dirname "$0")/.." && pwd)
wheel=${1:+$(realpath "$1")}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
"${PYTHON:-python3}" -m venv venv

check() {
  venv/bin/eegfilt apply "$source/sample_data/sample.edf" out.edf --l-freq 1 --h-freq 40 --verify --overwrite -q
  for name in out.vhdr out.set; do
    venv/bin/eegfilt apply out.edf "$name" --h-freq 30 --verify --overwrite -q
  done
  venv/bin/python - "$1" <<'PYTHON'
import sys
from importlib.resources import files

from eegfilt.accelerator import kernels

assert files("eegfilt").joinpath("report/report.schema.json").is_file()
assert (kernels is not None) == (sys.argv[1] == "compiled")
PYTHON
}

if [ -n "$wheel" ]; then
  CC=false venv/bin/pip install -q "$wheel"
  check compiled
  echo "$(basename "$wheel") runs the main job on $(venv/bin/python --version)."
  exit
fi

git clone -q "$source" clone
venv/bin/pip wheel -q --no-deps --wheel-dir wheels ./clone
venv/bin/pip install -q wheels/eegfilt-*.whl
check "$(command -v cc >/dev/null && echo compiled || echo plain)"

venv/bin/pip uninstall -q -y eegfilt
CC=false venv/bin/pip install -q --no-cache-dir "git+file://$source"
check plain
echo "The wheel and the install from git both run the main job."
