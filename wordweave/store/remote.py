"""Objects in gs:// and s3:// buckets, through Beam's file systems."""

import errno
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

from wordweave.core.errors import SettingError, WordweaveError

_RAW = {"compression_type": CompressionTypes.UNCOMPRESSED}
_EXTRAS = {"gs": "gcp", "s3": "aws"}


@contextmanager
def _as_os_errors(path: str) -> Iterator[None]:
    """Each cloud's client has its own exceptions."""
    scheme = path.partition("://")[0]
    if scheme not in _EXTRAS:
        raise SettingError(f"{path}: only local paths, gs:// and s3:// are supported")
    try:
        yield
    except WordweaveError:
        raise
    except Exception as error:
        if isinstance(error, ImportError) or "Unable to get filesystem" in str(error):
            mend = f'pip install ".[{_EXTRAS[scheme]}]"'
            raise SettingError(f"{path}: {scheme}:// needs more packages: {mend}") from error
        if isinstance(error, OSError) and error.errno:
            raise
        cause = next(iter((getattr(error, "exception_details", None) or {}).values()), error)
        number = errno.ENOENT if getattr(cause, "code", None) == 404 else errno.EIO
        raise OSError(number, " ".join(str(cause).split()), path) from error


def open_file(path: str) -> BinaryIO:
    if not exists(path):
        raise FileNotFoundError(errno.ENOENT, "No such object", path)
    with _as_os_errors(path):
        return FileSystems.open(path, **_RAW)


@contextmanager
def create(path: str, durable: bool) -> Iterator[BinaryIO]:
    # Beam's writers finish their upload even when they are abandoned, so upload elsewhere first.
    temporary = f"{path}.{secrets.token_hex(4)}.partial"
    try:
        with _as_os_errors(path):
            with FileSystems.create(temporary, **_RAW) as stream:
                yield stream
            FileSystems.copy([temporary], [path])
    finally:
        with suppress(OSError):
            remove([temporary])


def write(path: str, data: bytes | memoryview, durable: bool) -> None:
    with _as_os_errors(path), FileSystems.create(path, **_RAW) as stream:
        stream.write(bytes(data))


def is_stream(path: str) -> bool:
    return False


def exists(path: str) -> bool:
    with _as_os_errors(path):
        return bool(FileSystems.exists(path))


def _matches(pattern: str) -> list[Any]:
    with _as_os_errors(pattern):
        return list(FileSystems.match([pattern])[0].metadata_list)


def match(pattern: str) -> dict[str, int]:
    return {found.path: found.size_in_bytes for found in _matches(pattern)}


def under(folder: str) -> list[str]:
    return list(modified(folder))


def modified(folder: str) -> dict[str, float]:
    """When each object under a folder was written, by the store's own clock."""
    return {found.path: found.last_updated_in_seconds for found in _matches(f"{folder}/**")}


def remove(paths: list[str]) -> None:
    if paths:
        with _as_os_errors(paths[0]):
            FileSystems.delete(paths)


def remove_empty(folder: str) -> None:
    """A bucket has no folders to remove."""
