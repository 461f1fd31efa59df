"""Converting the manifest of an earlier model format to the current one, when it is read."""

from typing import Any

from wordweave.core.options import ReadOptions

# The settings that format 2 added, with the values that describe a model of format 1.
_FORMAT_1_SETTINGS: dict[str, dict[str, Any]] = {
    "joint": {"heads": False, "scorer": "agreement"},
    "sdm-tree": {"convention": "given"},
    "hmm-tree": {"convention": "given"},
    "proalign": {"convention": "given"},
    "tree-phrase": {"convention": "given", "order": False, "labels": False},
}


def migrated(content: dict[str, Any], format: int) -> dict[str, Any]:
    """Return the JSON of a manifest of some format, as the current format has it."""
    recipe, corpus = content["recipe"], content["corpus"]
    if format < 3:
        # Format 2 was also written without these settings, while they had those values.
        recipe["settings"] = _FORMAT_1_SETTINGS.get(recipe["method"], {}) | recipe["settings"]
        defaults = ReadOptions(placeholders=False, piece_marks=False).record()
        given = {name: x for name, x in corpus["reading"].items() if name in (*defaults, "held")}
        raw = bool(corpus["reading"].get("tokenize"))
        corpus["reading"] = defaults | given | {"raw": [raw, raw]}
    return content
