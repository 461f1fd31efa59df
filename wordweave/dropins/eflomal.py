"""The work of eflomal-align and eflomal-makepriors, which the Python names share."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat, tee, zip_longest
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from wordweave import files
from wordweave.core.beam_log import without_beam_log
from wordweave.core.block import SIDES
from wordweave.core.errors import InputError, SettingError
from wordweave.core.options import CorpusFiles, ReadOptions
from wordweave.core.problems import MAX_TOKENS
from wordweave.core.reporter import Reporter
from wordweave.corpus.positions import directed_token_links
from wordweave.decoding.decoder import Decoded
from wordweave.dropins.eflomal_priors import count_priors, spaced
from wordweave.files.spreadsheet import guarded
from wordweave.files.streams import check_outputs, display_name, input_file, is_pipe, output_file
from wordweave.files.text import line_arrays, numbered_lines
from wordweave.files.text_columns import decimals, joined_lines, numerals
from wordweave.formats.links.pharaoh import write_direction
from wordweave.formats.links.read import LinkReader
from wordweave.lexicon.formats import read_eflomal_priors
from wordweave.models.method import Directed
from wordweave.pipeline.options import Execution, Hints, Run, Training

# A straight line from our score to eflomal's, which puts true and mismatched pairs of Hansards
# near where it puts them: a word's cost at a score of 0, and at 1.
_COST = 10.0, -1.0


class Text(NamedTuple):
    """The lines of a source and a target side, and what messages call them."""

    sides: Sequence[Iterable[str]]
    names: Sequence[str]

    @classmethod
    def open(cls, paths: Sequence[str]) -> "Text":
        """Open two files, or one of `source ||| target`."""
        if len(paths) == 2:
            return cls([_lines(path) for path in paths], [display_name(path) for path in paths])
        name = display_name(paths[0])
        source, target = tee(joint_pairs(_lines(paths[0]), name))
        return cls([(pair[0] for pair in source), (pair[1] for pair in target)], [name] * 2)


def joint_pairs(lines: Iterable[str], name: str) -> Iterator[tuple[str, str]]:
    """Yield the sides of `source ||| target` lines, as eflomal splits them."""
    for number, line in enumerate(lines, 1):
        sides = f" {line.strip()} ".split(" ||| ")
        if len(sides) != 2 and line.strip():
            raise InputError(f"{name}, line {number}: expected source ||| target, with one |||")
        yield sides[0].strip(), sides[-1].strip()


def _lines(path: str) -> Iterator[str]:
    return (line for _, line in numbered_lines(input_file(path)))


def align_paths(
    corpus: Sequence[str],
    outputs: Sequence[str | None],
    priors: str | None,
    overwrite: bool,
    execution: Execution,
    reporter: Reporter,
) -> None:
    """Run eflomal-align on the paths of a corpus, its four outputs and any priors."""
    if not any(outputs):
        raise SettingError("nothing to write; give -f, -r, -F or -R")
    for path in outputs[:2]:
        if path and not overwrite and not is_pipe(path) and files.exists(path):
            raise SettingError(f"{path}: exists; give --overwrite to replace it")
    check_outputs(filter(None, outputs), [*corpus, *filter(None, [priors])])
    known = read_eflomal_priors(line_arrays(input_file(priors), None), priors) if priors else None
    align_text(Text.open(corpus), outputs, known, execution, reporter)


def align_text(
    text: Text,
    outputs: Sequence[str | None],
    priors: pa.Table | None,
    execution: Execution,
    reporter: Reporter,
) -> None:
    """Train on a text and write eflomal's outputs.

    `outputs` are for forward links, reverse links, forward scores and reverse scores.
    """
    with without_beam_log():  # priors are made without Beam
        from wordweave.dropins.jobs import train_and_write

    # Under --work-dir, where a cluster's workers can read it.
    with files.temporary_folder(execution.work_dir or None) as folder:
        paths = [f"{folder}/{side}.txt" for side in ("source", "target")]
        lines, usable = _spool(text, paths)
        if not usable:
            reporter.warn(f"{text.names[0]}: no pair has words on both sides")
            for number, path in enumerate(outputs):
                if path:
                    with output_file(path) as stream:
                        stream.writelines(
                            repeat(b"\n" if number < 2 else b"%g\n" % _COST[0], lines)
                        )
            return
        hints = Hints()
        if priors:
            hints = Hints(glossary=f"{folder}/priors.tsv")
            weights = decimals(np.asarray(priors["weight"]), 6)
            rows = joined_lines(
                [guarded(priors["source"]), guarded(priors["target"]), weights], "\t"
            )
            files.write(f"{folder}/priors.tsv", b"source\ttarget\n" + rows)
        run = Run(CorpusFiles(paths, ReadOptions("text")), execution, reporter)
        render, wanted = _EflomalLines(tuple(map(bool, outputs))), list(filter(None, outputs))
        train_and_write(run, Training(hints=hints), "forward", render, wanted, names=text.names)


@dataclass(frozen=True)
class _EflomalLines:
    """It is given the forward links."""

    wanted: tuple[bool, ...]  # forward links, reverse links, forward scores, reverse scores

    def __call__(self, decoded: Decoded) -> tuple[list[bytes], None]:
        block, decoder = decoded.block, decoded.decoder
        both = decoded.links, decoded.links
        if any(self.wanted[1::2]) and isinstance(decoder.method, Directed):
            both = decoder.method.directions(decoder.parameters, block)
        parts = []
        for number in np.flatnonzero(self.wanted).tolist():
            scored, reverse = divmod(number, 2)
            if scored:
                scores = np.nan_to_num(decoder.scores(block, both[reverse]))
                costs = np.interp(scores, (0, 1), _COST)
                parts.append(joined_lines([numerals(costs)], ""))
            else:
                links = directed_token_links(decoded.table, both[reverse], SIDES[not reverse])
                parts.append(write_direction(links, bool(reverse)))
        return parts, None


def _spool(text: Text, paths: Sequence[str]) -> tuple[int, bool]:
    """Write eflomal's tokens. Return the number of pairs, and whether any can be aligned."""
    counts, usable = [0, 0], False
    with files.create(paths[0]) as source, files.create(paths[1]) as target:
        for pair in zip_longest(*text.sides):
            sides = [None if line is None else spaced(line) for line in pair]
            usable = usable or all(side and side.count(" ") < MAX_TOKENS for side in sides)
            for number, (side, stream) in enumerate(zip(sides, (source, target), strict=True)):
                if side is not None:
                    # A NUL would make the file look binary.
                    stream.write(side.replace("\0", "\ufffd").encode(errors="replace") + b"\n")
                    counts[number] += 1
    if counts[0] != counts[1]:
        raise InputError(
            f"{text.names[0]} has {counts[0]} lines but {text.names[1]} has {counts[1]}; "
            "both sides need one for every pair, in order"
        )
    return counts[0], usable


def make_priors(corpus: Sequence[str], links: Sequence[str], output: str) -> None:
    """Write eflomal's priors, given the paths of a corpus and of its two directions' links."""
    check_outputs([output], [*corpus, *links])
    text = Text.open(corpus)
    priors = count_priors(*text, [LinkReader(input_file(path)) for path in links])
    with output_file(output) as stream:
        stream.writelines(line.encode() for line in priors.lines())
