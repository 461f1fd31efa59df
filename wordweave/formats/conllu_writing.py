"""Writing CoNLL-U that reads back as the same tokens, sentence for sentence."""

from collections.abc import Sequence
from typing import NamedTuple


class Word(NamedTuple):
    """The columns from FORM to DEPREL. An empty one is written as `_`."""

    form: str
    lemma: str
    upos: str
    xpos: str
    features: str
    head: int  # zero-based, or ROOT
    relation: str


def write_sentence(number: int, words: Sequence[Word]) -> str:
    """A sentence without words is only its comments, which keep its place."""
    lines = [f"# sent_id = {number}", f"# text = {' '.join(word.form for word in words)}"]
    for position, word in enumerate(words, 1):
        fields = (*word[:5], str(word.head + 1), word.relation)
        lines.append("\t".join([str(position), *(field or "_" for field in fields), "_", "_"]))
    return "\n".join(lines) + "\n\n"
