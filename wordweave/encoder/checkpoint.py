"""Finding, downloading and loading an encoder by name. Importing this module needs no torch."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from threading import Lock
from typing import TYPE_CHECKING

from wordweave.core.errors import ModelError, SettingError, WordweaveError

if TYPE_CHECKING:
    from wordweave.encoder.encoder import Encoder
    from wordweave.encoder.sentences import SentenceEncoder

ALIASES = {
    "labse": "sentence-transformers/LaBSE",
    "minilm": "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2",
}

_PACKAGES = ("torch", "transformers", "tokenizers", "safetensors", "huggingface_hub")
_HUB_NAME = re.compile(r"(\w[\w.-]*/)?\w[\w.-]*", re.ASCII)
# Only data is ever downloaded, never a model's code.
_VOCABULARIES = ("tokenizer.json", "vocab.txt", "vocab.json", "s*piece*.model", "spm.model")
_SMALL_FILES = ("config.json", "tokenizer_config.json", "special_tokens_map.json", "merges.txt")
_WEIGHTS = ("model*.safetensors*", "pytorch_model*.bin*")  # the first that a model has
_SAMPLES = 256
_LOADING = Lock()


@dataclass(frozen=True)
class Checkpoint:
    """The name and exact revision of an encoder, as a saved model records them."""

    name: str  # on the Hugging Face Hub, or an absolute folder
    revision: str  # the Hub's commit, or the fingerprint of the folder's weights

    def folder(self) -> Path:
        """Return the folder of the encoder's files, downloading them if necessary."""
        _check_extra()
        if not os.path.isabs(self.name):
            return _snapshot(self.name, self.revision)
        if _fingerprint(_checked(Path(self.name), self.name)) != self.revision:
            raise ModelError(
                f"{self.name}: the encoder has changed since the model was saved; "
                "name it with --encoder to use it as it is now"
            )
        return Path(self.name)

    def load(self, device: str | None = None) -> "Encoder":
        """Load the encoder for word similarities. The process caches the last one loaded."""
        with _LOADING:
            return _load(self, device)

    def load_whole(self, device: str | None = None) -> "SentenceEncoder":
        """Load the encoder with all its layers, for sentence vectors."""
        with _LOADING:
            return _load_whole(self, device)


# As an option, this switches off the encoder that a model remembers.
NO_ENCODER = Checkpoint("none", "")


def find_checkpoint(name: str | os.PathLike[str]) -> Checkpoint:
    """Resolve an alias, folder or Hub name to a Checkpoint, preferring a cached download."""
    text = os.fspath(name)
    if isinstance(name, str) and text.lower() == NO_ENCODER.name:
        return NO_ENCODER
    _check_extra()
    if isinstance(name, str):
        hub_name = ALIASES.get(text.lower())
        if hub_name or (_HUB_NAME.fullmatch(text) and not os.path.exists(text)):
            return Checkpoint(hub_name or text, _snapshot(hub_name or text, None).name)
    if not os.path.isdir(text):
        raise SettingError(
            f"--encoder {text}: no such folder; give labse, minilm, a Hub name or a local folder"
        )
    folder = os.path.abspath(text)
    return Checkpoint(folder, _fingerprint(_checked(Path(folder), text)))


def uses_gpu(device: str | None) -> bool:
    """Whether a device is a GPU. None is one if this machine has one."""
    if device is None:
        _check_extra()
        from wordweave.encoder.device import find_device

        device = find_device(None).type
    return not device.startswith("cpu")


def load_encoder(name: str | os.PathLike[str], device: str | None = None) -> "Encoder":
    return find_checkpoint(name).load(device)


@lru_cache(maxsize=1)
def _load(checkpoint: Checkpoint, device: str | None) -> "Encoder":
    folder = checkpoint.folder()
    from wordweave.encoder.encoder import Encoder

    with _failing_as(f"{checkpoint.name}: the encoder cannot be loaded"):
        return Encoder(folder, device)


@lru_cache(maxsize=1)
def _load_whole(checkpoint: Checkpoint, device: str | None) -> "SentenceEncoder":
    folder = checkpoint.folder()
    from wordweave.encoder.sentences import SentenceEncoder

    with _failing_as(f"{checkpoint.name}: the encoder cannot be loaded"):
        return SentenceEncoder(folder, device)


def _check_extra() -> None:
    for package in _PACKAGES:
        if find_spec(package) is None:
            raise SettingError(
                f'an encoder needs the {package} package; install it with: pip install ".[neural]"'
                ", or give --encoder none"
            )


def _snapshot(name: str, revision: str | None) -> Path:
    from huggingface_hub import errors, snapshot_download

    def download(weights: str, cached: bool) -> Path:
        files = [*_SMALL_FILES, *_VOCABULARIES, weights]
        found = snapshot_download(
            name, revision=revision, allow_patterns=files, local_files_only=cached
        )
        return Path(str(found))

    for weights in _WEIGHTS:
        with suppress(OSError, ValueError, ModelError):
            return _checked(download(weights, cached=True), name)
    with _failing_as(f"{name}: the encoder cannot be downloaded"):
        try:
            for weights in _WEIGHTS:
                if any((folder := download(weights, cached=False)).glob(weights)):
                    break
        except errors.RepositoryNotFoundError:
            raise ModelError(
                f"{name}: no such folder, and the Hugging Face Hub has no such encoder that you "
                "may read; try labse or minilm"
            ) from None
        except errors.LocalEntryNotFoundError as error:
            raise ModelError(
                f"{name}: the encoder is not downloaded, and the Hugging Face Hub does not serve "
                f"it ({_first_line(error.__cause__ or error)}); check the name and the network, "
                "or give --encoder a folder with a copy"
            ) from error
    return _checked(folder, name)


def _checked(folder: Path, name: str) -> Path:
    if not folder.is_dir():
        raise ModelError(f"{name}: the encoder's folder is missing; name another with --encoder")
    needed = {"config.json": ("config.json",), "weights": _WEIGHTS, "tokenizer": _VOCABULARIES}
    for what, patterns in needed.items():
        if not any(any(folder.glob(pattern)) for pattern in patterns):
            raise ModelError(f"{name}: not an encoder in the format of transformers: no {what}")
    return folder


def _fingerprint(folder: Path) -> str:
    """Hash samples of the weights, since reading all of them would take seconds."""
    digest = hashlib.sha256()
    for path in next(filter(None, (sorted(folder.glob(pattern)) for pattern in _WEIGHTS))):
        size = path.stat().st_size
        with path.open("rb") as file:
            for sample in range(_SAMPLES):
                file.seek(size * sample // _SAMPLES)
                digest.update(file.read(4096))
    return digest.hexdigest()[:32]


@contextmanager
def _failing_as(message: str) -> Iterator[None]:
    """Turn any error of the libraries into a one-line ModelError that starts with `message`."""
    try:
        yield
    except (WordweaveError, MemoryError):
        raise
    except Exception as error:
        raise ModelError(f"{message}: {_first_line(error)}") from error


def _first_line(error: BaseException) -> str:
    text = f"no {error}" if isinstance(error, KeyError) else str(error).strip()
    return text.partition("\n")[0] or type(error).__name__
