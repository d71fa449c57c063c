#!/usr/bin/env bash
# Tests the Windows wheel in dist/ under Wine, with conda-forge's Windows Python.
# It needs git, micromamba and Wine, which it installs on Debian if it runs as root.
#
#   tools/windows.sh                 everything: the three steps below, and the whole suite
#   tools/windows.sh install         sets Wine up if need be, and installs the wheel
#   tools/windows.sh compare         compares outputs with Linux's
#   tools/windows.sh speed           times the main workload with and without the kernels
#   tools/windows.sh pytest ARG...   runs tests
#   tools/windows.sh run COMMAND...  runs a Windows program in this folder, such as eegfilt or cmd
. "$(dirname "$0")/common.sh"

work=$cache/windows
python=$work/python
dos_path() { echo "Z:${1//\//\\}"; }

export WINEPREFIX=$work/prefix WINEARCH=win64 WINEDEBUG=-all LC_ALL=C.UTF-8
# Microsoft's C runtime in place of Wine's, and none of the dialogs that would wait for a click.
export WINEDLLOVERRIDES='ucrtbase=n,b;mscoree,mshtml=;winemenubuilder.exe,winedbg.exe=d'
WINEPATH="$(dos_path "$python");$(dos_path "$python/Library/bin");$(dos_path "$python/Scripts")"
export WINEPATH
unset PYTHONUNBUFFERED PYTHONUTF8 PYTHONIOENCODING DISPLAY
# NumPy for Windows can crash if its BLAS is told to take this processor for another.
unset OPENBLAS_CORETYPE OPENBLAS_L2_SIZE
if [ -n "${EEGFILT_RECORDINGS:-}" ]; then
  EEGFILT_RECORDINGS=$(dos_path "$(realpath "$EEGFILT_RECORDINGS")")
fi
# No file may pass 2 GB, in case a fault allocates what a test's damaged file claims.
ulimit -f 2000000

# Wine's services keep the streams of the program that starts them, and so must start apart.
start_wine() {
  mkdir -p "$WINEPREFIX"
  if wineserver -p30 </dev/null &>/dev/null; then
    wine wineboot </dev/null &>/dev/null
  fi
}

windows() {
  start_wine
  # Windows programs can write to a pipe of Linux's, but not to every file or terminal.
  wine "$@" </dev/null 2>&1 | cat
}

set_up() {
  need_debian wine wine wine64
  need_host_tools
  [ -e "$work/.ready" ] && return
  from_conda "$python" win-64 python=3.12 ucrt
  # Here micromamba puts pure Python packages where Linux would look for them.
  rm -rf "${python:?}/lib"
  # Wine 8 lacks WMI and CopyFile2, both of which Python can do without.
  rm "$python/DLLs/_wmi.pyd"
  echo 'import _winapi; del _winapi.CopyFile2' >"$python/Lib/site-packages/wine.pth"
  start_wine
  wine winecfg -v win10 </dev/null &>/dev/null
  touch "$work/.ready"
}

install() {
  set_up
  local wheel
  wheel=$(wheel_for win_amd64)
  # The BIDS validator is a program of its own, which says nothing of eegfilt on Windows.
  # jsonschema needs rpds-py, whose later releases call a library that Wine 8 lacks.
  printf '%s\n' "bids-validator-deno; sys_platform == 'never'" rpds-py==0.18.0 >"$work/overrides.txt"
  "$host/bin/uv" pip install -q --python "$host" --python-platform windows --python-version 3.12 \
    --only-binary :all: --overrides "$work/overrides.txt" --target "$python/Lib/site-packages" \
    pip "${wheel}[test]"
  # Windows's own pip makes eegfilt.exe.
  windows python -m pip install -q --no-index --no-deps --force-reinstall "$(dos_path "$wheel")"
  copy_checkout "$work/checkout"
  cp "$python/Lib/site-packages/eegfilt/accelerator/_kernels.pyd" "$work/checkout/eegfilt/accelerator"
  windows eegfilt --version | tee "$work/version.txt"
  grep -q "are in use" "$work/version.txt" || fail "The wheel's kernels do not load."
  if grep -qw avx2 /proc/cpuinfo && ! grep -q AVX "$work/version.txt"; then
    fail "The processor has AVX2, and the kernels do not use it."
  fi
}

compare() { compare_with_this_system "$work/checkout" windows eegfilt; }

speed() (
  cd "$work/checkout"
  windows python tools/kernel_gain.py
)

pytest() (
  cd "$work/checkout"
  windows python -m pytest -q -p no:cacheprovider "$@"
)

case ${1:-all} in
  all)
    install
    compare
    speed
    pytest -rfEs
    ;;
  install | compare | speed | pytest) "$@" ;;
  run) windows "${@:2}" ;;
  *) fail "There is no step $1. The top of $0 lists them." ;;
esac
