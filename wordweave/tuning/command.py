"""Tuning a saved model on files, and saving the result as a new version."""

from wordweave.core.errors import BusyError
from wordweave.core.options import CorpusFiles
from wordweave.core.reporter import Reporter
from wordweave.corpus.corpus import open_corpus
from wordweave.decoding.decoder import ModelChoice
from wordweave.decoding.fit import check_fit
from wordweave.decoding.language_check import LanguageCheck
from wordweave.formats.links.gold import GoldLinks
from wordweave.store.folder import save_with_decoding, writing
from wordweave.tuning.fitting import Tuned, tune


def tune_model(
    model: ModelChoice, named: CorpusFiles, gold: GoldLinks, save: bool, reporter: Reporter
) -> tuple[Tuned, int | None]:
    """Tune a model, and return the result with the number of the new version.

    A version is saved only with `save`, and if cross-validation shows a gain.
    """
    with open_corpus(named) as corpus:
        check_fit(LanguageCheck(model, reversible=False), corpus, reporter)
        gold, tables = gold.text(corpus.with_unspaced_sides().head(gold.reach))
    reporter.warn_of_input(*gold.gone_warnings())
    tuned = tune(model, tables, gold)
    if not save or tuned.held_out >= tuned.before or tuned.decoding == model.manifest.decoding:
        return tuned, None
    with writing(model.folder) as writer:
        if writer.open() != model.manifest:
            raise BusyError(f"{model.folder}: another run has changed the model; tune it again")
        return tuned, save_with_decoding(writer, model.manifest, tuned.decoding).version
