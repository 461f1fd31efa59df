#!/bin/sh
# Write constraints.txt for the Beam of the Dockerfile. Needs uv; `--upgrade` moves every pin.
set -eu
cd "$(dirname "$0")/.."
sed -n 's/^ARG BEAM_VERSION=/apache-beam==/p' docker/Dockerfile |
    uv pip compile --quiet pyproject.toml - --extra gcp --extra aws \
        --universal --python-version 3.11 --no-annotate \
        --custom-compile-command "sh docker/pin.sh" --output-file docker/constraints.txt "$@"
