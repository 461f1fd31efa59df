#!/bin/sh
# Install wordweave into the `python` on PATH, and compile its kernels into NUMBA_CACHE_DIR.
# usage: install.sh BEAM_VERSION ["METHOD ..."] [EXTRA]
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)

if grep -qx "apache-beam==$1" "$root/docker/constraints.txt"; then
    export PIP_CONSTRAINT="$root/docker/constraints.txt"
else
    echo "docker/constraints.txt is not for Beam $1, so no other version is pinned" >&2
fi
python -m pip install --quiet "${root}[gcp,aws${3:+,$3}]" "apache-beam==$1"

# numba's cache holds each source file's time, and an image's layers keep only whole seconds.
package=$(python -I -c 'import wordweave; print(wordweave.__path__[0])')
find "$package" -name '*.py' -exec touch -d '2020-01-01 00:00:00 UTC' {} +
python -m compileall -q -f "$package"

# shellcheck disable=SC2086  # each method is a word
python -I -m wordweave compile ${2:---all}
# numba ignores a cache that it cannot write to, and schedulers choose their own user.
chmod -R a+rwX "$NUMBA_CACHE_DIR"
