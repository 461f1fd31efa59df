"""Objects in gs:// and s3:// buckets as files.

Each vendor's client finds the credentials. The streams are Google's own, and smart_open's for S3.
Beam's file systems would make a new client for every call, and finish an abandoned upload.
obstore fails against the GCS emulator, which lacks the XML API, and needs boto3 for AWS profiles.
"""

import argparse
import base64
import errno
import hashlib
import io
import os
import re
import secrets
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from functools import cache
from typing import Any, BinaryIO, NamedTuple, cast

from wordweave.core.errors import SettingError

CONNECTIONS = 32  # requests that a thread has under way at once
_MOST_CONNECTIONS = 512  # of a process
_READ_BYTES = 4 << 20  # of a request
_GCS_PART_BYTES = 8 << 20
_S3_PART_BYTES = 64 << 20  # an upload has at most 10,000 parts
_GCS_RETRY_SECONDS = 120
_EXTRAS = {"gs": "gcp", "s3": "aws"}
_WILDCARD = re.compile(r"[*?\[]")
_NO_BUCKET = "No such bucket"

S3Settings = tuple[tuple[str, Any], ...]  # keyword arguments of a boto3 client
_s3_settings: S3Settings = ()


def s3_settings_from(arguments: Sequence[str]) -> S3Settings:
    """Return the settings that Beam's --s3_ or --aws_ options give among some arguments."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    credentials = ("access_key_id", "secret_access_key", "session_token")
    for name in (*credentials, "endpoint_url", "region_name", "verify", "api_version"):
        keyword = f"aws_{name}" if name in credentials else name
        parser.add_argument(f"--s3_{name}", f"--aws_{name}", dest=keyword, nargs="?")
    given = vars(parser.parse_known_args(arguments)[0])
    if {"--s3_disable_ssl", "--aws_disable_ssl"} & set(arguments):
        given["use_ssl"] = False
    return tuple((name, value) for name, value in given.items() if value is not None)


def s3_settings() -> S3Settings:
    return _s3_settings


def use_s3(settings: S3Settings) -> None:
    """Reach S3 in this way from now on, in the whole process."""
    global _s3_settings
    _s3_settings = settings


def read(path: str) -> bytes:
    with _object(path) as (bucket, key):
        return bucket.get(key)


def read_range(path: str, start: int, stop: int) -> bytes:
    with _object(path) as (bucket, key):
        return bucket.get_range(key, start, stop)


def open_file(path: str) -> BinaryIO:
    with _object(path) as (bucket, key):
        stream = _Stream(
            bucket.reader(key), path, "Was replaced or removed while it was being read"
        )
    return cast(BinaryIO, io.BufferedReader(stream, 64 << 10))


@contextmanager
def create(path: str) -> Iterator[BinaryIO]:
    with _object(path, _NO_BUCKET) as (bucket, key):
        writer = bucket.writer(key)
    try:
        yield cast(BinaryIO, _Stream(writer, path, _NO_BUCKET))
        with _as_os_errors(path, _NO_BUCKET):
            writer.close()
    except BaseException:
        writer.close = lambda: None  # or the garbage collector might finish the upload
        with suppress(Exception):
            writer.terminate()
        raise


def write(path: str, data: bytes | memoryview) -> None:
    with _object(path, _NO_BUCKET) as (bucket, key):
        bucket.put(key, bytes(data))


def take(other: str, path: str) -> bool:
    """Have the store copy another file to a path, if it holds that file too."""
    if other.partition("://")[0] != path.partition("://")[0]:
        return False
    _, _, other_bucket, other_key = other.split("/", 3)
    with _object(path) as (bucket, key):
        bucket.copy(other_bucket, other_key, key)
    return True


def check_writable(path: str) -> None:
    with _object(path, _NO_BUCKET) as (bucket, key):
        probe = f"{key}.wordweave-{secrets.token_hex(4)}.partial"
        bucket.put(probe, b"-")
        bucket.delete([probe])


def is_stream(path: str) -> bool:
    return False


def exists(path: str) -> bool:
    return _size(path) is not None


def match(pattern: str) -> dict[str, int]:
    """Return the sizes of the objects that a glob names.

    As in a shell, a wildcard stops at a slash, and `**` is any number of folders.
    """
    if (size := _size(pattern)) is not None:
        return {pattern: size}
    if not _WILDCARD.search(pattern):
        return {}
    wanted = pattern.split("/")
    return {
        path: found.size
        for path, found in _listing(_WILDCARD.split(pattern)[0]).items()
        if _matches(path.split("/"), wanted)
    }


def _matches(names: list[str], wanted: list[str]) -> bool:
    if not names or not wanted:
        return names == wanted
    if wanted[0] == "**":
        return len(wanted) == 1 or _matches(names, wanted[1:]) or _matches(names[1:], wanted)
    return fnmatchcase(names[0], wanted[0]) and _matches(names[1:], wanted[1:])


def under(folder: str) -> list[str]:
    return list(_listing(f"{folder}/"))


def modified(folder: str) -> dict[str, float]:
    """When each object under a folder was written, by the store's own clock."""
    return {path: found.written for path, found in _listing(f"{folder}/").items()}


def remove(paths: list[str]) -> None:
    """Remove objects of one bucket."""
    with _object(paths[0]) as (bucket, _):
        bucket.delete([path.split("/", 3)[3] for path in paths])


def remove_empty(folder: str) -> None:
    """Do nothing, as a bucket has no folders."""


class _Listed(NamedTuple):
    key: str
    size: int
    written: float


class _S3:
    def __init__(self, name: str, settings: S3Settings) -> None:
        from boto3.session import Session
        from botocore.config import Config
        from smart_open import s3

        # Stores that imitate S3 often lack its newer checksums.
        config = Config(
            request_checksum_calculation="when_required", max_pool_connections=_MOST_CONNECTIONS
        )
        self.client = Session().client("s3", config=config, **dict(settings))
        self.client.meta.events.register("before-sign.s3.DeleteObjects", _with_md5)
        self._name, self._streams = name, s3

    def size(self, key: str) -> int:
        return self.client.head_object(Bucket=self._name, Key=key)["ContentLength"]

    def get(self, key: str) -> bytes:
        with self._streams.Reader(self._name, key, client=self.client) as reader:
            return reader.read()

    def get_range(self, key: str, start: int, stop: int) -> bytes:
        # Its buffer would otherwise read ahead, in further requests.
        sizes = dict.fromkeys(("buffer_size", "range_chunk_size"), stop - start)
        options = {"client": self.client, "defer_seek": True, **sizes}
        with self._streams.Reader(self._name, key, **options) as reader:
            reader.seek(start)
            return reader.read(stop - start)

    def put(self, key: str, data: bytes) -> None:
        self.client.put_object(Bucket=self._name, Key=key, Body=data)

    def copy(self, other_bucket: str, other_key: str, key: str) -> None:
        from boto3.s3.transfer import TransferConfig

        source = {"Bucket": other_bucket, "Key": other_key}
        try:
            self.client.copy_object(CopySource=source, Bucket=self._name, Key=key)
        except self.client.exceptions.ClientError as error:
            if _status(error) != 400:  # which S3 answers for an object of over 5 GB
                raise
            config = TransferConfig(_S3_PART_BYTES, multipart_chunksize=_S3_PART_BYTES)
            self.client.copy(source, self._name, key, Config=config)

    def reader(self, key: str) -> Any:
        tag = self.client.head_object(Bucket=self._name, Key=key)["ETag"]
        return self._streams.Reader(
            self._name,
            key,
            client=self.client,
            client_kwargs={"S3.Client.get_object": {"IfMatch": tag}},
            range_chunk_size=_READ_BYTES,
            defer_seek=True,
        )

    def writer(self, key: str) -> Any:
        return self._streams.MultipartWriter(self._name, key, _S3_PART_BYTES, self.client)

    def listing(self, prefix: str) -> Iterator[_Listed]:
        pages = self.client.get_paginator("list_objects_v2")
        for page in pages.paginate(Bucket=self._name, Prefix=prefix):
            for item in page.get("Contents", ()):
                yield _Listed(item["Key"], item["Size"], item["LastModified"].timestamp())

    def delete(self, keys: list[str]) -> None:
        for at in range(0, len(keys), 1000):  # the most that a request takes
            batch = {"Objects": [{"Key": key} for key in keys[at : at + 1000]], "Quiet": True}
            answer = self.client.delete_objects(Bucket=self._name, Delete=batch)
            for failure in answer.get("Errors", ()):
                raise RuntimeError(f"cannot remove {failure['Key']}: {failure['Message']}")


def _with_md5(request: Any, **_: Any) -> None:
    """Give a request the checksum that every store knows, in place of boto3's CRC32."""
    del request.headers["x-amz-checksum-crc32"], request.headers["x-amz-sdk-checksum-algorithm"]
    digest = hashlib.md5(request.body, usedforsecurity=False).digest()
    request.headers["Content-MD5"] = base64.b64encode(digest).decode()


class _GCS:
    def __init__(self, name: str, emulator: str | None) -> None:
        from google.auth.exceptions import DefaultCredentialsError
        from google.cloud.storage import Client, retry

        client = None
        if not emulator:  # looking for credentials may ask a metadata server
            with suppress(DefaultCredentialsError):
                client = Client(project=None)
        self.client = client or Client.create_anonymous_client()
        self._bucket = self.client.bucket(name)
        self._retry = retry.DEFAULT_RETRY.with_timeout(_GCS_RETRY_SECONDS)

    def size(self, key: str) -> int:
        return self._current(key).size

    def get(self, key: str) -> bytes:
        return self._bucket.blob(key).download_as_bytes(raw_download=True, retry=self._retry)

    def get_range(self, key: str, start: int, stop: int) -> bytes:
        return self._bucket.blob(key).download_as_bytes(
            start=start, end=stop - 1, raw_download=True, retry=self._retry, checksum=None
        )

    def put(self, key: str, data: bytes) -> None:
        self._bucket.blob(key).upload_from_string(data, "application/octet-stream")

    def copy(self, other_bucket: str, other_key: str, key: str) -> None:
        other, blob = self.client.bucket(other_bucket).blob(other_key), self._bucket.blob(key)
        token = blob.rewrite(other, retry=self._retry)[0]
        while token:  # a large object that changes its location takes several requests
            token = blob.rewrite(other, token, retry=self._retry)[0]

    def reader(self, key: str) -> Any:
        return self._current(key).open("rb", _READ_BYTES, raw_download=True, retry=self._retry)

    def writer(self, key: str) -> Any:
        return self._bucket.blob(key).open("wb", _GCS_PART_BYTES)

    def listing(self, prefix: str) -> Iterator[_Listed]:
        for blob in self._bucket.list_blobs(prefix=prefix):
            yield _Listed(blob.name, blob.size, blob.updated.timestamp())

    def delete(self, keys: list[str]) -> None:
        def delete_some(some: list[str]) -> None:
            try:
                with self.client.batch():
                    self._bucket.delete_blobs(some)
            except Exception:  # a batch is not retried, and one missing object hides other errors
                self._bucket.delete_blobs(some, on_error=lambda missing: None)

        batches = [keys[at : at + 100] for at in range(0, len(keys), 100)]  # the service's limit
        with ThreadPoolExecutor(8) as pool:  # the client keeps ten connections
            list(pool.map(delete_some, batches))

    def _current(self, key: str) -> Any:
        blob = self._bucket.blob(key)
        blob.reload()  # from here on it names one generation
        return blob


class _Stream(io.RawIOBase):
    """A library's stream, with errors that name the path. Closing it finishes no upload."""

    def __init__(self, stream: Any, path: str, missing: str) -> None:
        self._stream, self._where = stream, (path, missing)

    def readable(self) -> bool:
        return not self.writable()

    def seekable(self) -> bool:
        return not self.writable()

    def writable(self) -> bool:
        return self._stream.writable()

    def close(self) -> None:
        super().close()
        if self.readable():
            self._stream.close()

    def tell(self) -> int:
        return self._stream.tell()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        with _as_os_errors(*self._where):
            return self._stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        with _as_os_errors(*self._where):
            return self._stream.readinto(buffer)

    def readall(self) -> bytes:
        with _as_os_errors(*self._where):
            return self._stream.read()

    def write(self, data: Any) -> int:
        with _as_os_errors(*self._where):
            return self._stream.write(bytes(data))


def _size(path: str) -> int | None:
    with suppress(FileNotFoundError, IsADirectoryError), _object(path) as (bucket, key):
        return bucket.size(key)
    return None


def _listing(start: str) -> dict[str, _Listed]:
    """Return the objects whose paths start so, without consoles' markers for folders."""
    bucket, prefix = _split(start)
    root = "/".join(start.split("/")[:3])
    with _as_os_errors(start, _NO_BUCKET):
        return {f"{root}/{x.key}": x for x in bucket.listing(prefix) if not x.key.endswith("/")}


@contextmanager
def _object(path: str, missing: str = "No such object") -> Iterator[tuple[_S3 | _GCS, str]]:
    bucket, key = _split(path)
    if not key or key.endswith("/"):
        raise IsADirectoryError(errno.EISDIR, "Is a folder, not a file", path)
    with _as_os_errors(path, missing):
        yield bucket, key


def _split(path: str) -> tuple[_S3 | _GCS, str]:
    scheme, _, rest = path.partition("://")
    name, _, key = rest.partition("/")
    if scheme not in _EXTRAS:
        raise SettingError(f"{path}: only local paths, gs:// and s3:// are supported")
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]*[A-Za-z0-9]", name):
        raise SettingError(f"{path}: has no valid bucket name; write {scheme}://BUCKET/NAME")
    with _as_os_errors(path, _NO_BUCKET):
        if scheme == "s3":
            return _bucket(_S3, name, _s3_settings), key
        return _bucket(_GCS, name, os.environ.get("STORAGE_EMULATOR_HOST")), key


@cache
def _bucket(kind: Any, name: str, settings: Any) -> _S3 | _GCS:
    return kind(name, settings)


@contextmanager
def _as_os_errors(path: str, missing: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        scheme = path.partition("://")[0]
        mend = f'pip install ".[{_EXTRAS[scheme]}]"'
        raise SettingError(f"{path}: {scheme}:// needs more packages: {mend}") from error
    except Exception as error:
        said, status = " ".join(str(error).split())[:300], _status(error)
        if status in (404, 412):
            raise OSError(errno.ENOENT, missing, path) from error
        if status in (401, 403):
            raise OSError(errno.EACCES, f"Access denied: {said}", path) from error
        raise OSError(errno.EIO, said or type(error).__name__, path) from error


def _status(error: BaseException) -> int | None:
    """Return the HTTP status that an error stands for."""
    if type(error).__name__ in ("NoCredentialsError", "PartialCredentialsError"):
        return 401
    response = getattr(error, "response", None)
    if isinstance(response, dict):
        return response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    status = getattr(error, "code", None) or getattr(response, "status_code", None)
    return status or (_status(error.__cause__) if error.__cause__ else None)
