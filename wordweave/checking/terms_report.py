"""The report of `terms --check GLOSSARY`, which has the check of terms alone."""

from collections.abc import Callable, Sequence

from wordweave.checking.checker import Checker, Checks
from wordweave.checking.glossary import unused_warning
from wordweave.core.controls import visible
from wordweave.core.reporter import Reporter, Silent
from wordweave.corpus.batch import ProblemCounter
from wordweave.corpus.corpus import FileCorpus
from wordweave.decoding.decoder import Decoder
from wordweave.decoding.fit import check_fit
from wordweave.decoding.in_process import BATCH_PAIRS
from wordweave.decoding.language_check import LanguageCheck
from wordweave.files.streams import output_file
from wordweave.formats.glossary import Entry, read_glossary
from wordweave.terms.command import Request, check_report
from wordweave.terms.report import Finding, marked, one_line

Reported = tuple[Finding, list[str]]  # a row of the table, and the same as lines of text


def check_glossary(
    corpus: FileCorpus,
    load: Callable[[], Decoder],
    request: Request,
    reporter: Reporter,
    trains: bool,
) -> int:
    """Write the uses of terms that break a glossary's rules, as `write_terms` writes its report."""
    assert request.glossary
    languages = corpus.languages()
    if request.languages is not None:
        languages = corpus.languages_for("TBX", request.languages)
    # A bad glossary should not wait for a training, whose model would know no other languages.
    decoder = None if trains else load()
    known = languages or (decoder.choice.languages if decoder else None)
    entries = read_glossary(request.glossary, corpus.reading.encoding, known)
    found, uses = _deviations(corpus, decoder or load(), entries, reporter, trains)
    if uses:
        reporter.note(f"{len(found):,} of {uses:,} uses of a term differ from the glossary")
    else:
        reporter.warn_of_input(unused_warning(request.glossary))
    shown = found[: request.top]
    lines = (line for _, lines in shown for line in lines)
    with output_file(request.output) as stream:
        stream.write(check_report((row for row, _ in shown), lines, request.format))
    return len(found)


def _deviations(
    corpus: FileCorpus,
    decoder: Decoder,
    entries: Sequence[Entry],
    reporter: Reporter,
    reported: bool,
) -> tuple[list[Reported], int]:
    """Return the uses of terms that break a rule, and how many were checked."""
    check_fit(LanguageCheck(decoder.choice, decoder.words), corpus, reporter)
    checker = Checker(decoder, Checks(["term"], glossary=entries))
    problems, found, uses = ProblemCounter(Silent() if reported else reporter), [], 0
    for batch in reporter.following(
        "checking", corpus.batches(decoder.choice.block_pairs(BATCH_PAIRS))
    ):
        checked = checker.check(batch)
        problems.add(batch.file, checked.table)
        uses += checked.uses
        for row, pair, (rule, term, wrong, _) in checked.deviations:
            spans = [pair.span(0, *term)], [pair.span(1, *wrong)] if wrong else []
            instead = one_line(pair.written[1][slice(*spans[1][0])]) if wrong else ""
            expected = "; ".join(each.text for each in rule.translations)
            place = batch.file, batch.raw["line"][row].as_py()
            finding = Finding(
                *place, rule.term.text, expected, instead, *map(one_line, pair.written)
            )
            examples = (f"    {marked(*each)}" for each in zip(pair.written, spans, strict=True))
            found.append((finding, [_heading(finding, rule.expected()), *examples]))
    problems.finish(corpus.name)
    return found, uses


def _heading(row: Finding, expected: str) -> str:
    found = f'is "{row.found}", not' if row.found else "lacks"
    return visible(f'{row.file}:{row.line}: "{row.term}" {found} {expected}')
