"""From a file's bytes to checked UTF-8."""

import codecs
import re
from collections import deque
from collections.abc import Generator
from contextlib import closing
from itertools import chain

from wordweave.core.errors import InputError, SettingError
from wordweave.formats.streams import Input, read_chunks

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or an Office document; unpack it, or save it as CSV or text",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as CSV or text",
    b"%PDF-": "a PDF document; extract its text first",
}
# A NUL further in is dirt in a text file, and stays part of its token.
_BINARY_WINDOW = 4096


def utf8_chunks(input: Input, encoding: str | None) -> Generator[bytes, None, None]:
    """Yield the text as UTF-8, without its byte-order mark. A chunk may end inside a character."""
    with closing(read_chunks(input)) as chunks:
        head = next(chunks, b"")
        codec = "utf-8"
        if input.first_line == 1:
            codec, head = detect_codec(head, encoding)
            _refuse_binary(input.name, head, codec)
        decoder = codecs.getincrementaldecoder(codec)()
        line_feeds = input.first_line - 1
        for chunk, final in chain(((c, False) for c in chain([head], chunks)), [(b"", True)]):
            try:
                text = decoder.decode(chunk, final and not input.unfinished)
                data = chunk if codec == "utf-8" else text.encode()
            except UnicodeError as error:
                # Damaged compressed data gives garbage before its checksum fails: blame that.
                deque(chunks, maxlen=0)
                raise _undecodable(input.name, codec, line_feeds, error) from error
            line_feeds += data.count(b"\n")
            if data:
                yield data


def detect_codec(head: bytes, encoding: str | None) -> tuple[str, bytes]:
    """Return the codec of a file, and its first bytes without a byte-order mark."""
    for mark, codec in _MARKS.items():
        if head.startswith(mark):
            return codec, head[len(mark) :]
    return _codec_name(encoding or _declared_encoding(head) or "utf-8"), head


def _declared_encoding(head: bytes) -> str | None:
    """Return the encoding that an XML declaration names, if it can be true."""
    found = re.match(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""", head)
    # A declaration that is readable as ASCII is not in UTF-16: the file was converted since.
    if found is None or re.match(rb"(?i)utf-?(16|32)|unicode|ucs", found[1]):
        return None
    try:
        return _codec_name(found[1].decode())
    except SettingError:
        return None


def _codec_name(encoding: str) -> str:
    try:
        "a".encode(encoding)  # unlike a look-up, this refuses codecs such as base64
    except (LookupError, ValueError) as error:
        raise SettingError(
            f"--encoding {encoding}: no such encoding; try utf-8, cp1252, utf-16-le or shift_jis"
        ) from error
    return codecs.lookup(encoding).name


def _refuse_binary(name: str, head: bytes, codec: str) -> None:
    for magic, advice in _CONTAINERS.items():
        if head.startswith(magic):
            raise InputError(f"{name}: a binary file, not text: it is {advice}")
    if head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:257]:
        raise InputError(f"{name}: a binary file, not text: it is a tar archive; unpack it")
    if codec.startswith(("utf-16", "utf-32")):
        return
    position = head.find(b"\0", 0, _BINARY_WINDOW)
    if position >= 0:
        line = head.count(b"\n", 0, position) + 1
        raise InputError(
            f"{name}, line {line}: a binary file, not text (it has a NUL byte); "
            "if it is UTF-16, give --encoding utf-16-le or utf-16-be"
        )


def _undecodable(name: str, codec: str, line_feeds: int, error: UnicodeError) -> InputError:
    if not isinstance(error, UnicodeDecodeError):
        return InputError(f"{name}: not {codec.upper()} ({error}); give another --encoding")
    before = error.object[: error.start].decode(codec, "replace")
    line = 1 + (line_feeds + before.count("\n") or before.count("\r"))
    return InputError(
        f"{name}, line {line}: byte 0x{error.object[error.start]:02x} is not valid "
        f"{codec.upper()}; name the file's encoding with --encoding, such as cp1252"
    )
