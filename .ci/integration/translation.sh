#!/usr/bin/env bash
# The manual's page on translation systems, with the real SentencePiece and OpusTrainer.
set -euo pipefail
cd "$(dirname "$0")/../.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

micromamba create -q -y -p "$work/programs" -c conda-forge sentencepiece-spm zstd
bash .ci/overlay "$work/venv" opustrainer
PATH="$work/venv/bin:$PWD/.venv/bin:$work/programs/bin:$PATH" \
    "$work/venv/bin/python" -m pytest -q tests/integration/test_translation_systems.py
