#!/usr/bin/env bash
# Job servers, emulated GCS and S3, a mock of Dataflow, and the package that is staged for workers.
# Set FLINK_JOB_SERVER_JAR to test on Flink too. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

if ! command -v ip >/dev/null; then apt-get update -qq && apt-get install -y -qq iproute2; fi
python3 -m venv "$work/tools"
"$work/tools/bin/pip" install -q uv
environment() {
    "$work/tools/bin/uv" venv -q --python "$work/tools/bin/python" "$work/$1"
    "$work/tools/bin/uv" pip install -q --native-tls --python "$work/$1/bin/python" "${@:2}"
}

if [ -z "${PRISM:-}" ]; then
    command -v go >/dev/null || { echo "install Go, or set PRISM to Beam's prism" >&2; exit 1; }
    # Without optimisation it builds sooner.
    GOBIN=$work go install -gcflags='all=-N -l' github.com/apache/beam/sdks/v2/go/cmd/prism@v2.76.0
    export PRISM=$work/prism
fi
environment newest -e ".[gcp,aws,test]"
environment oldest -e ".[gcp,aws,test]" "apache-beam==2.76.0"
environment emulators "moto[s3]" flask flask-cors gcp-storage-emulator
# A worker's environment: what the staged wheel asks for, and not yet the wheel.
wheel=$("$work/newest/bin/python" -c \
    'import sys; from wordweave.runners.wheel import build_wheel; print(build_wheel(sys.argv[1]))' \
    "$work")
environment worker pip "$wheel"
"$work/worker/bin/python" -m pip uninstall -q -y wordweave
export EMULATORS_PYTHON=$work/emulators/bin/python

# Cloud clients must find nothing but the emulators.
on_loopback() {
    unshare --map-root-user --net sh -c 'ip link set lo up && exec "$@"' - "$@"
}
WORKER_PYTHON=$work/worker/bin/python \
    on_loopback "$work/newest/bin/python" -m pytest -rs tests/integration/runners "$@"
# Buckets do not go through Beam, and methods do not depend on its version.
on_loopback "$work/oldest/bin/python" -m pytest tests/runners tests/integration/runners \
    -k "not (test_buckets or every_method or staged_package)" "$@"
