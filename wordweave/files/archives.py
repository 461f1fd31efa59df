"""Zip-based formats, such as XLSX, DOCX and EPUB: telling them apart, and limiting their size."""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from wordweave.core.errors import InputError, WordweaveError
from wordweave.files.streams import Input, seekable

_MEDIA = re.compile(
    r"\.(png|jpe?g|gif|bmp|tiff?|webp|svg|emf|wmf|wdp|mp[34]|m4[av]|wav|ogg|webm|mov"
    r"|[ot]tf|odttf|woff2?|bin|pdf)$|/embeddings/",
    re.IGNORECASE,
)
_FORMATS = {"xl/": "xlsx", "word/": "docx", "ppt/": "pptx", "META-INF/container.xml": "epub"}
_OPEN_DOCUMENT = re.compile(rb"(?s).{30}mimetypeapplication/vnd\.oasis\.opendocument")
_DAMAGED = zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError, ValueError


def archive_format(input: Input) -> str | None:
    """Return a name such as xlsx, epub or zip, or None if the file is no zip archive."""
    if not input.head.startswith(b"PK\x03\x04"):
        return None
    if _OPEN_DOCUMENT.match(input.head):
        return "opendocument"
    with _opened(input) as archive:
        names = archive.namelist()
    if "xl/workbook.bin" in names:
        return "xlsb"
    found = (x for start, x in _FORMATS.items() if any(name.startswith(start) for name in names))
    return next(found, "zip")


@contextmanager
def text_parts(input: Input, what: str, limit: int) -> Iterator[IO[bytes]]:
    """Give a copy of an archive without its pictures, sound and fonts, for a library to parse.

    The copy is unpacked and at most `limit` bytes, so the library can meet no zip bomb. Any error
    of the library is reported as damage to the file.
    """
    with tempfile.TemporaryFile() as file:
        with _opened(input) as archive, zipfile.ZipFile(file, "w") as copy:
            parts = {x.filename: x for x in archive.infolist() if not _MEDIA.search(x.filename)}
            # zipfile stops at a part's declared size, so the sizes can be trusted.
            if sum(part.file_size for part in parts.values()) > limit:
                raise InputError(
                    f"{input.name}: over the limit of {limit >> 20} MB of unpacked text and "
                    f"markup for {what}; cut it into parts"
                )
            for name, part in parts.items():
                usual = part.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
                if part.flag_bits & 1 or not usual:
                    raise NotImplementedError("it is encrypted, or compressed in an unusual way")
                with archive.open(part) as packed, copy.open(name, "w") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
        file.seek(0)
        try:
            yield file
        except (WordweaveError, MemoryError):
            raise
        except Exception as error:  # damage surfaces as any error of the library or its parser
            raise _unreadable(input.name, what, error) from error


@contextmanager
def _opened(input: Input) -> Iterator[zipfile.ZipFile]:
    try:
        with seekable(input) as stream, zipfile.ZipFile(stream) as archive:
            yield archive
    except _DAMAGED as error:
        raise _unreadable(input.name, "a zip-based file", error) from error


def _unreadable(name: str, what: str, error: Exception) -> InputError:
    detail = " ".join(str(error).split())[:150] or type(error).__name__
    return InputError(
        f"{name}: cannot be read as {what} ({detail}); if it is cut off or damaged, "
        "save or copy it again"
    )
