"""From a corpus's files to its term base, or to the report of a check."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from wordweave.core.reporter import Reporter
from wordweave.corpus.corpus import FileCorpus
from wordweave.decoding.decoder import Decoder
from wordweave.files.streams import output_file
from wordweave.formats.term_base import TermEntry, tbx_document, tsv_table
from wordweave.terms import report
from wordweave.terms.consistency import inconsistencies
from wordweave.terms.extraction import extract
from wordweave.terms.renderings import Renderer
from wordweave.terms.segments import read_segments
from wordweave.terms.usage import Usage


@dataclass(frozen=True)
class Request:
    """What `terms` is asked to write."""

    output: str
    format: str  # tsv, tbx or text
    check: bool
    glossary: str | None
    languages: str | None
    min_count: int
    top: int | None


def write_terms(
    corpus: FileCorpus,
    load: Callable[[], Decoder],
    request: Request,
    reporter: Reporter,
    trains: bool,
) -> int:
    """Write a corpus's terms, or those with several translations, and return their number.

    `load` gives the model. If it `trains` one, it reports the corpus's problems too.
    """
    languages = corpus.languages_for("TBX", request.languages) if request.format == "tbx" else None
    decoder = load()
    usage = Usage(read_segments(corpus, decoder, reporter, reported=trains), decoder.words.source)
    renderer = Renderer(usage, decoder)
    if request.check:
        count, data = _compare(reporter, usage, renderer, request)
    else:
        best = extract(usage, renderer, request.min_count)[: request.top]
        terms = [report.entry_of(usage, x) for x in best]
        count = len(terms)
        data = tbx_document(terms, languages) if languages else tsv_table(TermEntry._fields, terms)
    with output_file(request.output) as stream:
        stream.write(data)
    return count


def _compare(
    reporter: Reporter, usage: Usage, renderer: Renderer, request: Request
) -> tuple[int, bytes]:
    terms = extract(usage, renderer, request.min_count)
    found = list(inconsistencies(usage, renderer, terms))
    reporter.note(f"{len(found):,} of {len(terms):,} terms have more than one translation")
    shown = found[: request.top]
    findings = report.inconsistency_findings(usage, shown)
    return len(found), check_report(
        findings, report.inconsistency_lines(usage, shown), request.format
    )


def check_report(findings: Iterable[report.Finding], lines: Iterable[str], format: str) -> bytes:
    """Return findings as a table, or their lines of text."""
    if format == "tsv":
        return tsv_table(report.Finding._fields, list(findings))
    return "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")
