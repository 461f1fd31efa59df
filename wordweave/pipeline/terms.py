"""Finding a corpus's terms with a saved model, or with one that is trained for the purpose."""

import dataclasses
from contextlib import ExitStack

from wordweave import files
from wordweave.checking.terms_report import check_glossary
from wordweave.corpus.corpus import open_corpus
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.files.streams import is_pipe
from wordweave.pipeline.options import Run, Training
from wordweave.terms.command import Request, write_terms


def find_terms(run: Run, model: ModelChoice | Training, request: Request) -> int:
    """Write what is asked for, and return the number of terms or findings."""
    with ExitStack() as stack:
        folder = stack.enter_context(files.temporary_folder(run.execution.work_dir))
        corpus = stack.enter_context(
            open_corpus(run.corpus, [request.output], [request.glossary], folder)
        )

        def load() -> Decoder:
            if isinstance(model, ModelChoice):
                return Decoder(model, run.execution.threads)
            from wordweave.pipeline.new_model import trained  # it imports Beam

            named = run.corpus
            if any(map(is_pipe, named.patterns)):  # it has been read, so train on the copy
                paths, names = zip(*((x.path, x.name) for x in corpus.bitexts[0]), strict=True)
                named = dataclasses.replace(named, patterns=paths, names=names)
            training = trained(run._replace(corpus=named), model, None, (), keep_text=False)
            return Decoder(stack.enter_context(training)[1], run.execution.threads)

        trains = isinstance(model, Training)
        write = check_glossary if request.glossary else write_terms
        return write(
            corpus.with_raw_sides() if trains else corpus.with_unspaced_sides(),
            load,
            request,
            run.reporter,
            trains,
        )
