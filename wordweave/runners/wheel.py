"""The installed package as a wheel, so that workers get it without a checkout or an index."""

import base64
import hashlib
import re
import zipfile
from contextlib import suppress
from importlib import metadata

from wordweave.core.errors import SettingError
from wordweave.core.fingerprint import package_files
from wordweave.core.version import VERSION

_INFO = f"wordweave-{VERSION}.dist-info"
_WHEEL = "Wheel-Version: 1.0\nGenerator: wordweave\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
_NEEDED_BY_WORKERS = re.compile(r"""([\w.-]+)[^;]*(; *extra == ["'](tokenize|gcp|aws)["'])?""")


def build_wheel(folder: str) -> str:
    """Write the wheel into a folder, and return its path."""
    contents = package_files()
    fields = ["Metadata-Version: 2.1", "Name: wordweave", f"Version: {VERSION}"]
    fields += [f"Requires-Dist: {pin}" for pin in _pins()]
    contents[f"{_INFO}/METADATA"] = "".join(f"{field}\n" for field in fields).encode()
    contents[f"{_INFO}/WHEEL"] = _WHEEL.encode()
    record = [f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in contents.items()]
    contents[f"{_INFO}/RECORD"] = "".join([*record, f"{_INFO}/RECORD,,\n"]).encode()
    path = f"{folder}/wordweave-{VERSION}-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        for name, data in contents.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            wheel.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return path


def _pins() -> list[str]:
    """Return the launcher's own versions: it and the workers read each other's arrays."""
    try:
        requirements = metadata.requires("wordweave") or []
    except metadata.PackageNotFoundError:
        raise SettingError("wordweave must be installed with pip to be sent to workers") from None
    pins = set()
    for found in filter(None, map(_NEEDED_BY_WORKERS.fullmatch, requirements)):
        with suppress(metadata.PackageNotFoundError):
            pins.add(f"{found[1]}=={metadata.version(found[1]).partition('+')[0]}")
    return sorted(pins)


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
