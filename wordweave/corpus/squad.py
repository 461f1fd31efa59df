"""SQuAD's nested JSON: articles of paragraphs, each with questions and their answers."""

import json
import re
from collections.abc import Iterator
from typing import Any

from wordweave.core.errors import InputError
from wordweave.corpus.rows import Row
from wordweave.files.streams import Input, seekable

Json = dict[str, Any]

_OPENING = re.compile(
    rb'(?s)(?:\xef\xbb\xbf)?\s*\{.{0,500}?"data"\s*:\s*\[\s*\{.*?"paragraphs"\s*:'
)


def is_squad(input: Input) -> bool:
    """Whether a file opens as SQuAD's do."""
    return bool(_OPENING.match(input.head[:10_000]))


def load_squad(input: Input) -> tuple[Json, list[Json]]:
    """Read a whole file. Return its content, and the paragraphs in it."""
    try:
        with seekable(input) as stream:
            content = json.load(stream)
        paragraphs = [each for article in content["data"] for each in article["paragraphs"]]
        for paragraph in paragraphs:
            texts = paragraph["context"], *(x.get("question", "") for x in paragraph.get("qas", ()))
            if not all(isinstance(text, str) for text in texts):
                raise TypeError
    except (ValueError, RecursionError) as error:
        raise InputError(f"{input.name}: is not whole JSON in UTF-8 ({error})") from None
    except (KeyError, TypeError, AttributeError):
        raise InputError(
            f'{input.name}: is not as SQuAD is: "data" lists articles, whose "paragraphs" each '
            'have a "context" and "qas"'
        ) from None
    return content, paragraphs


def read_squad(input: Input) -> Iterator[Row]:
    """Yield each paragraph's context, as the source of a row."""
    for number, paragraph in enumerate(load_squad(input)[1], 1):
        yield Row(number, source=paragraph["context"])
