"""From a corpus's files to its term base, or to the report of a check."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from wordweave.core.errors import InputError
from wordweave.core.options import ReadOptions
from wordweave.core.reporter import Reporter
from wordweave.core.vocabulary import normalise
from wordweave.corpus.corpus import FileCorpus
from wordweave.decoding.decoder import Decoder
from wordweave.decoding.tokenizer import Tokenizer
from wordweave.files.streams import input_file, output_file
from wordweave.formats.glossary import Entry, read_entries
from wordweave.formats.term_base import TermEntry, tbx_document, tsv_table
from wordweave.terms import report
from wordweave.terms.consistency import Rule, deviations, inconsistencies
from wordweave.terms.extraction import extract
from wordweave.terms.renderings import Renderer
from wordweave.terms.segments import read_segments
from wordweave.terms.usage import Usage
from wordweave.terms.words import Sentence, WordFinder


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
    """Write a corpus's terms or the findings of a check, and return their number.

    `load` gives the model. If it `trains` one, it reports the corpus's problems too.
    """
    languages = None
    if request.format == "tbx" or (request.glossary and request.languages is not None):
        languages = corpus.languages_for("TBX", request.languages)
    entries = []
    if request.glossary:
        glossary = input_file(request.glossary)
        encoding = corpus.reading.encoding
        entries = list(read_entries(glossary, encoding, languages or corpus.languages()))
        if not entries:
            raise InputError(f"{glossary.name}: the glossary has no entries")
    decoder = load()
    usage = Usage(read_segments(corpus, decoder, reporter, reported=trains), decoder.words.source)
    renderer = Renderer(usage, decoder)
    if request.glossary:
        rules = _rules(entries, corpus.reading, decoder)
        count, data = _check(reporter, usage, renderer, rules, request)
    elif request.check:
        count, data = _compare(reporter, usage, renderer, request)
    else:
        best = extract(usage, renderer, request.min_count)[: request.top]
        terms = [report.entry_of(usage, x) for x in best]
        count = len(terms)
        data = tbx_document(terms, languages) if languages else tsv_table(TermEntry._fields, terms)
    with output_file(request.output) as stream:
        stream.write(data)
    return count


def _rules(entries: Iterable[Entry], reading: ReadOptions, decoder: Decoder) -> list[Rule]:
    finders = WordFinder(decoder.words.source), WordFinder(decoder.words.target)
    tokenizer = Tokenizer(reading, decoder.words)

    def sentence(text: str, side: int) -> Sentence:
        tokens = [text[start:end] for start, end in tokenizer.line_ranges(text, side)]
        return finders[side].sentence(text, tokens)

    rules: dict[object, Rule] = {}
    for (source, target), _ in entries:
        term, translation = sentence(source, 0), sentence(target, 1)
        if term.words and translation.words:
            rule = rules.setdefault((term.keys, source.isupper()), Rule(term, []))
            if all(normalise(x.text) != normalise(target) for x in rule.translations):
                rule.translations.append(translation)
    return list(rules.values())


def _check(
    reporter: Reporter, usage: Usage, renderer: Renderer, rules: list[Rule], request: Request
) -> tuple[int, bytes]:
    found, checked = deviations(usage, renderer, rules)
    if checked:
        reporter.note(f"{len(found):,} of {checked:,} uses of a term differ from the glossary")
    else:
        reporter.warn_of_input(
            f"{request.glossary}: none of its terms is in the source; are its sides swapped?"
        )
    shown = found[: request.top]
    findings = report.deviation_findings(usage.segments, shown)
    lines = report.deviation_lines(usage.segments, shown)
    return len(found), _written(findings, lines, request.format)


def _compare(
    reporter: Reporter, usage: Usage, renderer: Renderer, request: Request
) -> tuple[int, bytes]:
    terms = extract(usage, renderer, request.min_count)
    found = list(inconsistencies(usage, renderer, terms))
    reporter.note(f"{len(found):,} of {len(terms):,} terms have more than one translation")
    shown = found[: request.top]
    findings = report.inconsistency_findings(usage, shown)
    return len(found), _written(findings, report.inconsistency_lines(usage, shown), request.format)


def _written(findings: Iterable[report.Finding], lines: Iterable[str], format: str) -> bytes:
    if format == "tsv":
        return tsv_table(report.Finding._fields, list(findings))
    return "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")
