"""The methods by name. A method's kernels are imported only when it is used."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from wordweave.core.errors import SettingError
from wordweave.models.settings import Settings

if TYPE_CHECKING:
    from wordweave.models.method import Method

DEFAULT = "joint"

# name: (package, class). The package has the class in method.py, and its settings, named after
# the class, in settings.py.
METHODS = {
    "joint": ("joint", "Joint"),
    "ibm1": ("ibm1", "Model1"),
    "monolink": ("monolink", "Monolink"),
    "sdm-adjacency": ("sdm", "SdmAdjacency"),
    "sdm-tree": ("sdm", "SdmTree"),
    "cla": ("cla", "CompetitiveLinking"),
    "hmm": ("hmm", "Hmm"),
    "hmm-tree": ("hmm", "HmmTree"),
    "proalign": ("proalign", "ProAlign"),
    "tree-phrase": ("tree_phrase", "TreePhrase"),
    "spa": ("spa", "Spa"),
}


def settings_type(name: str) -> type[Settings]:
    if name not in METHODS:
        raise SettingError(f"no method {name!r}; choose from {', '.join(METHODS)}")
    package, title = METHODS[name]
    return getattr(import_module(f"wordweave.models.{package}.settings"), f"{title}Settings")


def create(name: str, settings: Mapping[str, Any]) -> "Method[Any, Any]":
    parsed = settings_type(name).parse(settings)
    package, title = METHODS[name]
    return getattr(import_module(f"wordweave.models.{package}.method"), title)(parsed)
