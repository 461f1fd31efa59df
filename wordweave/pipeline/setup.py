"""The method, settings and hints of a training, checked before its corpus is read."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from wordweave.core.errors import SettingError
from wordweave.core.options import CorpusFiles, ReadOptions
from wordweave.corpus.corpus import languages_of
from wordweave.decoding.decoder import ModelChoice, check_device, choose_model, decoding_method
from wordweave.decoding.language_check import FIRST_PAIRS, LanguageCheck
from wordweave.encoder.checkpoint import NO_ENCODER
from wordweave.models import registry
from wordweave.models.method import Adaptable, Method, Startable
from wordweave.pipeline.hints import Head, KnownPairs, Validation
from wordweave.pipeline.options import Training
from wordweave.pipeline.workspace import Workspace
from wordweave.store.manifest import CorpusRecord, Decoding, Manifest, Recipe, digest, now
from wordweave.store.model import StoredModel


@dataclass(frozen=True)
class Setup:
    """All that decides a version besides its corpus, checked before the corpus is touched."""

    method: Method[Any, Any]
    recipe: Recipe
    decoding: Decoding
    known_pairs: KnownPairs
    validation: Validation | None
    start: StoredModel | None
    device: str | None
    glossary: pa.Table | None = None  # that of the model that is updated, until `with_head`
    languages: list[str] | None = None
    start_check: LanguageCheck | None = None  # for a model to start from that is new to the corpus

    @classmethod
    def read(
        cls, training: Training, corpus: CorpusFiles, model: StoredModel | None = None
    ) -> "Setup":
        """Check a training's options and read its small files. An updated `model` fills gaps."""
        method = registry.create(training.method, training.settings)
        if training.start_from and not isinstance(method, Startable | Adaptable):
            raise SettingError(f"--start-from does not apply to the method {training.method}")
        settings = dataclasses.asdict(method.settings)
        recipe = Recipe(training.method, settings, training.keep_case, training.max_words)
        decoding = Decoding(training.threshold, training.symmetrize, encoder=training.encoder)
        start = training.start_from
        if model is not None:
            decoding = ModelChoice(model.folder, model.manifest, decoding).effective()
            start = start or model.manifest.recipe.start_from
        elif training.encoder == NO_ENCODER:
            decoding = dataclasses.replace(decoding, encoder=None)
        decoding_method(recipe, decoding, bool(training.hints))
        check_device(decoding, training.device)
        donor = choose_model(start, check_languages=training.check_languages) if start else None
        known = model and donor and donor.folder == model.manifest.recipe.start_from
        languages = _given_languages(training) or (model.manifest.languages if model else None)
        sides = languages or (languages_of(corpus) if training.hints.glossary else None)
        return cls(
            method=method,
            recipe=recipe,
            decoding=decoding,
            known_pairs=KnownPairs(
                training.hints, training.keep_case, corpus.reading.encoding, sides
            ),
            validation=Validation.read(training.validate) if training.validate else None,
            start=donor.stored() if donor else None,
            device=training.device,
            glossary=model.glossary() if model and not training.hints.paths() else None,
            languages=languages,
            start_check=LanguageCheck(donor, reversible=False) if donor and not known else None,
        )

    def try_encoder(self, space: Workspace) -> None:
        """Load the encoder, so that a bad one fails before training and not after it."""
        if self.decoding.encoder is not None:
            # A cluster's launcher may lack the workers' GPU.
            self.decoding.encoder.load("cpu" if space.runner.distributed else self.device)

    def with_head(self, head: Head, reading: ReadOptions) -> "Setup":
        """Look up, in the corpus's first lines, the pairs that known links and gold are for."""
        if self.start_check:
            self.start_check.tables("the corpus, with --start-from", head(FIRST_PAIRS))
        given, start = self.known_pairs.table(head, reading), self.start
        glossary = self.glossary if given is None else given
        validation = self.validation and self.validation.with_text(head, reading)
        digests = {
            "glossary": glossary and digest(glossary.to_pydict()),
            "gold": validation and validation.digest(),
            "start": start and digest([file.crc32 for file in start.manifest.files()]),
        }
        recipe = dataclasses.replace(
            self.recipe,
            start_from=start.folder if start else None,
            given={name: str(value) for name, value in digests.items() if value},
            prior_pairs=start.words.pairs if start and isinstance(self.method, Adaptable) else 0,
        )
        return dataclasses.replace(self, recipe=recipe, glossary=glossary, validation=validation)

    def draft(
        self, corpus: CorpusRecord, parent: Manifest | None, extends: bool = False
    ) -> Manifest:
        """Return the manifest of a version that has neither a number nor files yet."""
        recipe = self.recipe
        if extends and parent:  # its tables have the prior that they have
            recipe = dataclasses.replace(recipe, prior_pairs=parent.recipe.prior_pairs)
        return Manifest(
            version=0,
            created=now(),
            recipe=recipe,
            decoding=self.decoding,
            corpus=corpus,
            vocabulary={},
            parent=parent.version if parent else None,
            made_by="update" if extends else "training",
            languages=self.languages,
        )


def _given_languages(training: Training) -> list[str] | None:
    if not training.languages:
        return None
    from wordweave.corpus.localisation.read import language_codes

    if codes := language_codes(training.languages):
        return list(codes)
    raise SettingError("--languages takes the codes of two languages, such as en,pt-BR")
