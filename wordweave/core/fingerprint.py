"""A fingerprint of the installed code, by which a worker is compared with the launcher."""

import hashlib
from functools import cache
from pathlib import Path

from wordweave.core.errors import RunnerError
from wordweave.core.version import VERSION

PACKAGE = Path(__file__).parents[1]
# As package-data in pyproject.toml, so that a checkout and its wheel have the same files.
DATA_FILES = "py.typed", "**/*.avsc", "**/*.css", "**/*.html", "**/*.js", "**/*.npz", "**/NOTICE"


def package_files() -> dict[str, bytes]:
    """Return the package's source and data files, by their sorted paths in a wheel."""
    paths = (path for pattern in ("**/*.py", *DATA_FILES) for path in PACKAGE.glob(pattern))
    named = sorted((path.relative_to(PACKAGE.parent).as_posix(), path) for path in paths)
    return {name: path.read_bytes() for name, path in named if "/." not in name}


@cache
def fingerprint() -> str:
    """Return the release number and a digest of the package's files, as in 0.2.0+1f3a5c7e9b2d."""
    digest = hashlib.sha256()
    for name, data in package_files().items():
        data = data.replace(b"\r\n", b"\n")  # git may check out either line ending
        digest.update(f"{name}\0{len(data)}\0".encode() + data)
    return f"{VERSION}+{digest.hexdigest()[:12]}"


def check_worker(launchers: str) -> None:
    """Raise RunnerError unless this process has the code with the launcher's fingerprint."""
    if launchers != fingerprint():
        raise other_code(fingerprint(), launchers)


def other_code(workers: str, launchers: str) -> RunnerError:
    """Return the error for workers whose code is not the launcher's."""
    return RunnerError(
        f"workers have wordweave {workers} and the launcher has {launchers}; "
        "build the worker image again"
    )
