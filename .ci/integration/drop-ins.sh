#!/usr/bin/env bash
# The drop-ins against the real eflomal and OpusFilter, and against fast_align if it is on PATH.
set -euo pipefail
cd "$(dirname "$0")/../.."
python=${PYTHON:-.venv/bin/python}

# OpusFilter has many dependencies, so it gets an environment on top of the project's.
top=$(mktemp -d)
trap 'rm -rf "$top"' EXIT
packages='import sysconfig; print(sysconfig.get_path("purelib"))'
"$python" -m venv "$top"
echo "import site; site.addsitedir('$("$python" -c "$packages")')" \
    >"$("$top/bin/python" -c "$packages")/project.pth"
"$top/bin/python" -m pip install -q --no-compile opusfilter eflomal

"$top/bin/python" -m pytest -q -rs tests/integration/test_drop_ins.py
