"""From a corpus's files to its term base, or to the report of a check."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

from wordweave import files
from wordweave.core.errors import InputError, SettingError
from wordweave.core.vocabulary import normalise
from wordweave.corpus.blocks import Checker
from wordweave.corpus.localisation.read import languages_of
from wordweave.corpus.read import detect_both
from wordweave.corpus.sources import Bitext, find_files, names_of, spool_pipes
from wordweave.corpus.tokens import word_ranges
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.decoding.language_check import LanguageCheck
from wordweave.decoding.tokenizer import misfit
from wordweave.files.streams import check_outputs, input_file, output_file
from wordweave.formats.glossary import Entry, read_entries
from wordweave.formats.term_base import TermEntry, tbx_document, tsv_table
from wordweave.pipeline.options import Run, Training
from wordweave.terms import report
from wordweave.terms.consistency import Rule, deviations, inconsistencies
from wordweave.terms.extraction import extract
from wordweave.terms.segments import Sentence, read_segments, sentence_of
from wordweave.terms.usage import Usage


@dataclass(frozen=True)
class Request:
    output: str
    format: str  # tsv, tbx or text
    check: bool
    glossary: str | None
    languages: str | None
    min_count: int
    top: int | None


def run_terms(run: Run, model: ModelChoice | Training, request: Request) -> int:
    """Write what is asked for, and return the number of terms or findings.

    Given a Training, it first trains a model that it does not keep.
    """
    with files.temporary_folder(run.execution.work_dir) as folder:
        found = find_files(run.corpus.patterns)
        inputs = [source.path for part in found for source in part]
        check_outputs([request.output], [*inputs, *filter(None, [request.glossary])])
        parts = spool_pipes(found, folder)
        languages = _languages(run, parts[0], request)
        entries = []
        if request.glossary:
            glossary = input_file(request.glossary)
            entries = list(read_entries(glossary, run.corpus.reading.encoding, languages))
            if not entries:
                raise InputError(f"{glossary.name}: the glossary has no entries")
        with _ready(run, model, parts, parts != found) as decoder:
            usage = _usage(run, decoder, parts, tell=isinstance(model, ModelChoice))
    if request.glossary:
        count, data = _check(run, usage, _rules(entries, run, decoder), request)
    elif request.check:
        count, data = _compare(run, usage, request)
    else:
        terms = [
            report.entry_of(usage, x) for x in extract(usage, request.min_count)[: request.top]
        ]
        count = len(terms)
        data = tbx_document(terms, languages) if languages else tsv_table(TermEntry._fields, terms)
    with output_file(request.output) as stream:
        stream.write(data)
    return count


def _languages(run: Run, part: Bitext, request: Request) -> Sequence[str] | None:
    """A TBX file that is written needs them. One that is read can do without."""
    if request.format != "tbx" and not request.glossary:
        return None
    inputs, reading = [source.input() for source in part], run.corpus.reading
    format = (reading.format or detect_both(inputs[0], reading)) if len(inputs) == 1 else None
    with suppress(SettingError):
        return languages_of(request.languages, inputs, reading, format)
    if request.format == "tbx" or request.languages is not None:
        raise SettingError(
            "TBX needs the codes of two languages; give them as in --languages en,pt-BR"
        )
    return None


@contextmanager
def _ready(
    run: Run, model: ModelChoice | Training, parts: list[Bitext], spooled: bool
) -> Iterator[Decoder]:
    if isinstance(model, ModelChoice):
        yield Decoder(model, run.execution.threads)
        return
    from wordweave.pipeline.train import trained

    if spooled:
        paths, names = zip(*((x.path, x.name) for x in parts[0]), strict=True)
        run = run._replace(corpus=dataclasses.replace(run.corpus, patterns=paths, names=names))
    with trained(run, model, None, (), False) as (_, choice, _):
        yield Decoder(dataclasses.replace(choice, device=model.device), run.execution.threads)


def _usage(run: Run, decoder: Decoder, parts: list[Bitext], tell: bool) -> Usage:
    reading = run.corpus.reading
    if tell:
        LanguageCheck(decoder.choice, decoder.words).files(parts, reading)
    checker = Checker(run.corpus.strict, partial(misfit, decoder.choice, reading, joins=False))
    segments = list(read_segments(parts, reading, decoder, checker, run.reporter))
    warnings = checker.finish(names_of(parts))
    if tell:  # or training has
        for line in checker.summary():
            run.reporter.note(line)
        for warning in warnings:
            run.reporter.warn(warning)
    return Usage(segments, decoder)


def _rules(entries: Iterable[Entry], run: Run, decoder: Decoder) -> list[Rule]:
    reading, words = run.corpus.reading, (decoder.words.source, decoder.words.target)

    def sentence(text: str, side: int) -> Sentence:
        ranges = word_ranges(text, reading.placeholders)
        tokens = [text[x:y] for x, y in ranges] if reading.tokenize else text.split()
        return sentence_of(text, tokens, words[side], decoder.keep_case)[0]

    rules: dict[object, Rule] = {}
    for (source, target), _ in entries:
        term, translation = sentence(source, 0), sentence(target, 1)
        if term.words and translation.words:
            rule = rules.setdefault((term.keys, source.isupper()), Rule(term, []))
            if all(normalise(x.text) != normalise(target) for x in rule.translations):
                rule.translations.append(translation)
    return list(rules.values())


def _check(run: Run, usage: Usage, rules: list[Rule], request: Request) -> tuple[int, bytes]:
    found, checked = deviations(usage, rules)
    if checked:
        run.reporter.note(f"{len(found):,} of {checked:,} uses of a term differ from the glossary")
    else:
        advice = f"{request.glossary}: none of its terms is in the source; are its sides swapped?"
        if run.corpus.strict:
            raise InputError(f"{advice} (an error under --strict)")
        run.reporter.warn(advice)
    shown = found[: request.top]
    findings, lines = report.deviation_findings(shown), report.deviation_lines(shown)
    return len(found), _written(findings, lines, request.format)


def _compare(run: Run, usage: Usage, request: Request) -> tuple[int, bytes]:
    terms = extract(usage, request.min_count)
    found = list(inconsistencies(usage, terms))
    run.reporter.note(f"{len(found):,} of {len(terms):,} terms have more than one translation")
    shown = found[: request.top]
    findings = report.inconsistency_findings(usage, shown)
    return len(found), _written(findings, report.inconsistency_lines(usage, shown), request.format)


def _written(findings: Iterable[report.Finding], lines: Iterable[str], format: str) -> bytes:
    if format == "tsv":
        return tsv_table(report.Finding._fields, list(findings))
    return "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")
