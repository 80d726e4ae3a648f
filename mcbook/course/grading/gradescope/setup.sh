#!/usr/bin/env bash
# Gradescope runs this once, as root, to build the autograder's image.
set -euo pipefail
cd "$(dirname "$0")"

if ! command -v bwrap >/dev/null || ! python3 -m ensurepip --version; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq bubblewrap python3-venv
fi

# The image's own Python may be too old, and then uv fetches another.
python3 -m venv ../uv
../uv/bin/pip install --quiet uv
UV_PYTHON_INSTALL_DIR="$PWD/../python" ../uv/bin/uv venv --quiet \
  --python "$(cat python-version.txt)" ../venv
../uv/bin/uv pip install --quiet --compile-bytecode --python ../venv \
  --requirement requirements.txt
../venv/bin/python -m compileall -q mcbook

# Where bubblewrap cannot work, students' code runs as the user nobody.
chmod 700 private
