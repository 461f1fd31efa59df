#!/usr/bin/env bash
# The tests that need the extra `neural`: those with a tiny encoder, and those with MiniLM.
set -euo pipefail
cd "$(dirname "$0")/../.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
python=$work/venv/bin/python

# A venv of its own, so that the other tests show that they need no torch.
bash .ci/overlay "$work/venv" uv
"$python" - >"$work/neural.txt" <<'END'
import tomllib
with open("pyproject.toml", "rb") as file:
    print(*tomllib.load(file)["project"]["optional-dependencies"]["neural"], sep="\n")
END
# torch is gigabytes, which uv unpacks in parallel. triton, a fifth of it, serves only
# torch.compile, and numpy must stay the project's.
printf '%s\n' triton numpy >"$work/unwanted.txt"
"$work/venv/bin/uv" pip install -q --system-certs --python "$python" \
    -r "$work/neural.txt" --excludes "$work/unwanted.txt" --resolution lowest-direct

"$python" -c "import torch, transformers"  # or else the tests would skip
"$python" -m pytest -q tests/encoder tests/integration/test_encoder.py "$@"

# Those were the oldest releases that are allowed. A second torch would take too long.
grep -v torch "$work/neural.txt" | "$work/venv/bin/uv" pip install -q --system-certs \
    --python "$python" -r - --excludes "$work/unwanted.txt" --upgrade
"$python" -m pytest -q tests/integration/test_encoder.py "$@"
