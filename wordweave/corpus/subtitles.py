"""Recognising SRT and WebVTT files, which are documents and not corpora."""

import re
from collections.abc import Sequence

_TIME = r"(?:(\d{1,3}):)?(\d{1,2}):(\d{1,2})(?:[.,:](\d{1,3}))?"
TIMING = re.compile(rf"\s*{_TIME}\s*-->\s*{_TIME}(\s.*)?")


def has_cues(sample: Sequence[str]) -> bool:
    """Whether the first lines of a file are those of subtitles."""
    first = [line for line in sample if line.strip()][:2]
    return any(x.startswith("WEBVTT") for x in first[:1]) or any(map(TIMING.fullmatch, first))
