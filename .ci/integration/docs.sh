#!/usr/bin/env bash
# The manual as a site, in build/site. A broken link or an unlisted page fails it.
set -euo pipefail
cd "$(dirname "$0")/../.."

.venv/bin/pip install -q -e ".[docs]"
.venv/bin/mkdocs build --strict
