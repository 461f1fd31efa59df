"""Tuning a saved model on files, and saving the result as a new version."""

from wordweave import files
from wordweave.core.errors import BusyError
from wordweave.corpus.sources import find_files, first_lines, spool_pipes
from wordweave.decoding.decoder import ModelChoice
from wordweave.decoding.language_check import LanguageCheck
from wordweave.formats.links.gold import GoldLinks
from wordweave.pipeline.options import CorpusFiles
from wordweave.store.folder import save_with_decoding, writing
from wordweave.tuning.fitting import Tuned, tune


def tune_model(
    model: ModelChoice, corpus: CorpusFiles, gold: GoldLinks, save: bool
) -> tuple[Tuned, int | None]:
    """Also return the new version. One is saved only if cross-validation shows a gain."""
    with files.temporary_folder() as folder:
        parts = spool_pipes(find_files(corpus.patterns), folder)
        LanguageCheck(model, reversible=False).files(parts, corpus.reading)
        # With their letter case, which an encoder reads.
        tables = gold.text(first_lines(parts, corpus.reading, True, gold.last))
    tuned = tune(model, tables, gold)
    if not save or tuned.held_out >= tuned.before or tuned.decoding == model.manifest.decoding:
        return tuned, None
    with writing(model.folder) as writer:
        if writer.open() != model.manifest:
            raise BusyError(f"{model.folder}: another run has changed the model; tune it again")
        return tuned, save_with_decoding(writer, model.manifest, tuned.decoding).version
