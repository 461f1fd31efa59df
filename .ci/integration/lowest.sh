#!/usr/bin/env bash
# The oldest releases that pyproject.toml allows, on tests that use each of them.
set -euo pipefail
cd "$(dirname "$0")/../.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

bash .ci/overlay "$work/tools" uv
python3 -m venv --without-pip "$work/venv"
"$work/tools/bin/uv" pip install -q --system-certs --python "$work/venv/bin/python" \
    --resolution lowest-direct -r pyproject.toml --extra serve --extra test

NUMBA_CACHE_DIR=$work/kernels "$work/venv/bin/python" -m pytest -q \
    tests/store/test_formats.py tests/formats/test_{round_trip,xlsx,properties,streams}.py \
    tests/localisation/test_{strings,xliff}.py tests/sentences/test_markup.py \
    tests/tools/test_check.py tests/integration/test_serve*.py "$@"
