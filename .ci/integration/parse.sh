#!/usr/bin/env bash
# spaCy's Docs as input, and `wordweave parse` with spaCy and conda-forge's copy of its small English model.
set -euo pipefail
cd "$(dirname "$0")/../.."

if ! command -v micromamba >/dev/null; then
    echo "parse.sh needs micromamba, to install the spaCy model from conda-forge" >&2
    exit 1
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Without a Python of its own, the model's package lies at the top of the prefix.
micromamba create -q -y -p "$work/model" -c conda-forge --no-deps spacy-model-en_core_web_sm=3.8

# A venv of its own, so that spaCy changes no version in the one that the other tests use.
bash .ci/overlay "$work/venv" "spacy==3.8.*"
PYTHONPATH="$work/model" "$work/venv/bin/python" -m pytest -q tests/integration/test_parse.py tests/integration/test_spacy_docs.py
