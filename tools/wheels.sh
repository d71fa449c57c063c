#!/usr/bin/env bash
# Builds the source package, and from it a wheel with the kernels for each system, into dist/.
# It needs git and micromamba. Zig is the C compiler for all of them.
# Given targets, as in `tools/wheels.sh x86_64-windows-gnu`, it builds only those wheels.
. "$(dirname "$0")/common.sh"

# Zig's name for each system, and the wheel's.
declare -A TAGS=(
  [x86_64-windows-gnu]=win_amd64
  [aarch64-macos.11.0]=macosx_11_0_arm64
  [x86_64-macos.10.13]=macosx_10_13_x86_64
  [x86_64-linux-gnu.2.17]=manylinux_2_17_x86_64.manylinux2014_x86_64
  [aarch64-linux-gnu.2.17]=manylinux_2_17_aarch64.manylinux2014_aarch64
)
# As in setup.py.
FLAGS=(-O3 -fopenmp-simd -ffp-contract=fast -fvisibility=hidden -DPy_LIMITED_API=0x030A0000)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export ZIG_GLOBAL_CACHE_DIR=$cache/zig ZIG_LOCAL_CACHE_DIR=$work/zig

# The oldest Python's headers. Those for Linux serve every system with a 64-bit `long`.
fetch_headers() {
  [ -e "$cache/headers/.ready" ] && return
  from_conda "$cache/headers/windows" win-64 --no-deps python=3.10
  from_conda "$cache/headers/posix" linux-64 --no-deps python=3.10
  touch "$cache/headers/.ready"
}

# Leaves the source package in dist/, and in $work/plain the contents of a wheel without kernels.
build_plain() {
  copy_checkout "$work/source"
  CC=false "$host/bin/python" -m build --installer uv --outdir "$work/built" "$work/source" \
    >"$work/log" 2>&1 || { cat "$work/log" && fail "The package could not be built."; }
  mkdir -p "$root/dist"
  rm -f "$root"/dist/eegfilt-*.tar.gz
  mv "$work"/built/*.tar.gz "$root/dist"
  tar -x -f "$root"/dist/*.tar.gz -C "$work"
  "$host/bin/python" -m zipfile -e "$work"/built/*.whl "$work/plain"
}

build_wheel() {
  local target=$1 contents=$work/$1 library=_kernels.abi3.so
  local own=(-I"$cache/headers/posix/include/python3.10" -fPIC)
  case $target in
    *-windows-*)
      own=(-I"$cache/headers/windows/include" "$cache/headers/windows/libs/python3.lib")
      library=_kernels.pyd
      ;;
    *-macos*) own+=("-Wl,-undefined,dynamic_lookup") ;;
  esac
  "$host/bin/python" -m ziglang cc -target "$target" -shared -s -DNDEBUG "${FLAGS[@]}" \
    "$work"/eegfilt-*/eegfilt/accelerator/*.c "${own[@]}" -o "$work/$library"
  cp -r "$work/plain" "$contents"
  mv "$work/$library" "$contents/eegfilt/accelerator"
  local packed
  "$host/bin/wheel" pack --dest-dir "$work/built" "$contents" >/dev/null
  packed=$("$host/bin/wheel" tags --remove --platform-tag "${TAGS[$target]}" "$work"/built/*.whl)
  rm -f "$root"/dist/eegfilt-*"${TAGS[$target]%.*}"*.whl
  mv "$work/built/$packed" "$root/dist"
}

[ $# -gt 0 ] || set -- "${!TAGS[@]}"
for target; do
  [ -n "${TAGS[$target]:-}" ] || fail "There is no target $target. Choose from: ${!TAGS[*]}"
done
need_host_tools
fetch_headers
build_plain
for target; do
  build_wheel "$target"
done
"$host/bin/twine" --no-color check --strict "$root"/dist/eegfilt-*
