#!/usr/bin/env bash
# The drop-ins against the real eflomal and OpusFilter, and against fast_align if it is on PATH.
set -euo pipefail
cd "$(dirname "$0")/../.."

# OpusFilter has many dependencies, so it gets an environment on top of the project's.
top=$(mktemp -d)
trap 'rm -rf "$top"' EXIT
bash .ci/overlay "$top" opusfilter eflomal

"$top/bin/python" -m pytest -q -rs tests/integration/test_drop_ins.py
