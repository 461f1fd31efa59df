#!/usr/bin/env bash
# The page of `wordweave view` in headless Chromium and Firefox, which get no network.
set -euo pipefail
cd "$(dirname "$0")/../.."
python=${PYTHON:-.venv/bin/python}

if ! hash chromium firefox-esr ip 2>/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        chromium firefox-esr fonts-dejavu-core iproute2 >/dev/null
fi
"$python" -c "import marionette_driver, playwright, pypdf" 2>/dev/null ||
    "$python" -m pip install -q -c .ci/constraints.txt marionette-driver playwright pypdf

namespace=(unshare --net)
[ "$(id -u)" = 0 ] || namespace+=(--map-root-user)
# Firefox is driven over loopback.
"${namespace[@]}" sh -c 'ip link set lo up && exec "$@"' - \
    "$python" -m pytest -q tests/integration/view "$@"
