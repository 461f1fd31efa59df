#!/usr/bin/env bash
# `wordweave serve`, on loopback.
set -euo pipefail
cd "$(dirname "$0")/../.."

.venv/bin/pip install -q -e ".[serve]"
.venv/bin/python -m pytest -q tests/integration/test_serve*.py
