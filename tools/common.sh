# What the scripts in this folder share. They run on Linux on x86-64, and keep what they download
# in $EEGFILT_CACHE, which may be deleted at any time.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cache=${EEGFILT_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/eegfilt}
host=$cache/host
mkdir -p "$cache"
unset PYTHONPATH PYTHONDONTWRITEBYTECODE

fail() {
  echo "Error: $*" >&2
  exit 1
}

[ "$(uname -sm)" = "Linux x86_64" ] || fail "This needs Linux on x86-64."

# need_debian COMMAND PACKAGE...: installs the packages unless the command is there.
need_debian() {
  command -v "$1" >/dev/null && return
  if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
    fail "This needs $1. On Debian: sudo apt-get install ${*:2}"
  fi
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${@:2}" >/dev/null
}

# need_host_tools: makes the virtual environment $host, with the compiler and the packaging tools.
need_host_tools() {
  [ -e "$host/.ready" ] && return
  "${PYTHON:-python3}" -m venv --clear "$host"
  "$host/bin/pip" install -q --disable-pip-version-check uv
  "$host/bin/uv" pip install -q --python "$host" build twine wheel 'ziglang==0.14.*'
  touch "$host/.ready"
}

# from_conda FOLDER PLATFORM ARGUMENT...: unpacks conda-forge's packages for any platform.
from_conda() {
  command -v micromamba >/dev/null || fail "This needs micromamba, for conda-forge's Pythons."
  rm -rf "$1"
  MAMBA_ROOT_PREFIX=$cache/mamba micromamba create -q -y -p "$1" --platform "$2" \
    -c conda-forge --override-channels "${@:3}" >/dev/null
}

# copy_checkout FOLDER: the files that git knows or would add, as they are now.
copy_checkout() {
  rm -rf "$1"
  mkdir -p "$1"
  git -C "$root" ls-files -z --cached --others --exclude-standard |
    tar -c -C "$root" --null --ignore-failed-read -T - | tar -x -C "$1"
}

# wheel_for TAG: the wheel in dist/ whose platform tag holds this.
wheel_for() {
  local wheels=("$root"/dist/eegfilt-*"$1"*.whl)
  [ -e "${wheels[0]}" ] || fail "dist/ has no wheel for $1. Run make wheels."
  echo "${wheels[0]}"
}

# What other systems' outputs are compared on. Each is the flags of one `apply` of the sample.
JOBS=(
  "--l-freq 1 --h-freq 40"
  "--l-freq 0.5 --h-freq 30 --method iir --notch 50"
  "--h-freq 40 --resample 100"
)

# compare_with_this_system FOLDER COMMAND...: has COMMAND, another system's eegfilt, do each job.
compare_with_this_system() {
  local folder=$1 flags
  "$host/bin/uv" pip install -q --python "$host" --reinstall-package eegfilt \
    "$(wheel_for 2_17_x86_64)"
  for flags in "${JOBS[@]}"; do
    # shellcheck disable=SC2086
    (
      cd "$folder"
      "$host/bin/eegfilt" apply sample_data/sample.edf here.edf $flags -q --overwrite
      "${@:2}" apply sample_data/sample.edf there.edf $flags -q --overwrite --verify
      cmp here.edf there.edf
      rm here.edf* there.edf*
    )
    echo "The same bytes as on Linux on x86-64: $flags"
  done
}
