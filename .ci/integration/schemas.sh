#!/usr/bin/env bash
# TMX, TBX and XLIFF output against the published schemas, and PO input against msgfmt.
set -euo pipefail
cd "$(dirname "$0")/../.."
python=${PYTHON:-.venv/bin/python}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# OmegaT ships LISA's TMX 1.4 and the core of TBX, and Symfony OASIS's XLIFF 1.2 and 2.0.
download() { (cd "$work" && apt-get download -qq omegat php-symfony-translation 2>/dev/null); }
download || { apt-get update -qq && download; }
command -v msgfmt >/dev/null || DEBIAN_FRONTEND=noninteractive apt-get install -y -qq gettext >/dev/null
for package in "$work"/*.deb; do
    dpkg-deb --extract "$package" "$work/files"
done
"$python" - "$work" <<'END'
import pathlib, sys, zipfile

work = pathlib.Path(sys.argv[1])
for jar in filter(pathlib.Path.is_file, work.rglob("*.jar")):
    with zipfile.ZipFile(jar) as archive:
        archive.extractall(work, [x for x in archive.namelist() if x.startswith("schemas/")])
END
find "$work/files" -name 'xliff-core-*.xsd' -exec cp {} "$work/schemas" \;

SCHEMAS="$work/schemas" "$python" -m pytest -q tests/integration/test_schemas.py "$@"
