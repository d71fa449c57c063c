#!/usr/bin/env bash
# Tests the wheel for Linux on Arm in dist/ under qemu, with Debian's Python for arm64.
# It needs Debian, git and qemu-user, which it installs if it runs as root.
# Arguments replace the tests that it runs, as in `tools/arm.sh tests/engine`.
. "$(dirname "$0")/common.sh"

work=$cache/arm
system=$work/system

# Unpacks Debian's packages with a state of apt's own, so that this machine's stays as it is.
fetch_python() {
  [ -e "$work/.ready" ] && return
  command -v apt-get >/dev/null || fail "This needs Debian's apt-get, for a Python for arm64."
  mkdir -p "$work"/apt/{lists,archives}/partial "$system"
  touch "$work/apt/status"
  local apt=(
    apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
    -o APT::Sandbox::User="$(id -un)" -o Dir::Cache="$work/apt"
    -o Dir::State::lists="$work/apt/lists" -o Dir::State::status="$work/apt/status"
  )
  "${apt[@]}" update
  "${apt[@]}" install -y --download-only --no-install-recommends python3 libstdc++6
  for package in "$work"/apt/archives/*.deb; do
    dpkg-deb -x "$package" "$system"
  done
  touch "$work/.ready"
}

need_debian qemu-aarch64 qemu-user
need_host_tools
fetch_python

# Python takes this script for itself, so that the processes which it starts are emulated too.
cat >"$work/python" <<SCRIPT
#!/bin/sh
export PYTHONHOME="$system/usr" PYTHONPATH="$work/site" OPENBLAS_NUM_THREADS=1
unset OPENBLAS_CORETYPE
exec qemu-aarch64 -cpu cortex-a72 -L "$system" -0 "\$0" "$system/usr/bin/python3" "\$@"
SCRIPT
chmod +x "$work/python"

version=$(readlink "$system/usr/bin/python3")
"$host/bin/uv" pip install -q --python "$host" --python-platform aarch64-manylinux_2_28 \
  --python-version "${version#python}" --only-binary :all: --target "$work/site" \
  --reinstall-package eegfilt "$(wheel_for aarch64)[mne]" pyedflib pytest
copy_checkout "$work/checkout"
cd "$work/checkout"
# The tests must find the installed package, with its kernels.
rm -r eegfilt
"$work/python" -m eegfilt --version | tee /dev/stderr | grep NEON >/dev/null ||
  fail "The wheel's kernels do not load."
compare_with_this_system "$work/checkout" "$work/python" -m eegfilt
[ $# -gt 0 ] || set -- tests/engine/test_accelerator.py tests/engine/test_table_kernels.py
"$work/python" -m pytest -q -p no:cacheprovider "$@"
