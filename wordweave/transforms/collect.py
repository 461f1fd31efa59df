"""Saving the elements of someone else's Beam source as a corpus."""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from wordweave import files
from wordweave.core.errors import SettingError
from wordweave.corpus.memory import ElementReader, json_line
from wordweave.transforms.job import Job, Stateless, job_of


class Piece(NamedTuple):
    """A JSON Lines file with some of a source's pairs."""

    path: str
    size: int
    lines: int


@dataclass(eq=False)
class CollectPairs(beam.PTransform):
    """Saves pairs, dicts or Rows in files of up to `lines` pairs, and gives a Piece for each.

    A bundle that runs again writes new files, and only those that it gives are read.
    """

    folder: str
    columns: Sequence[str] | None
    lines: int

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        if not isinstance(elements, beam.PCollection):
            raise SettingError("a Beam source must give one PCollection")
        if not elements.is_bounded:
            raise SettingError("training needs a bounded source; have a stream written to files")
        if not elements.windowing.is_default():
            elements |= beam.WindowInto(GlobalWindows())
        job = job_of(elements.pipeline)
        assert job
        save = _Save(job, self.folder, ElementReader(self.columns), self.lines)
        # Even a source without elements must leave a result.
        nothing = elements.pipeline | beam.Impulse()
        return (elements | beam.ParDo(save), nothing) | beam.Flatten()


@dataclass
class _Save(Stateless):
    job: Job
    folder: str
    reader: ElementReader
    lines: int

    def start_bundle(self) -> None:
        self._held: list[Any] = []

    def process(self, element: Any) -> Iterator[Any]:
        self._held.append(element)
        if len(self._held) == self.lines:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        held, self._held = self._held, []
        if held:
            path = f"{self.folder}/{secrets.token_hex(12)}.jsonl"
            with self.job.reporting_errors():
                data = b"".join(json_line(self.reader.pair(each)) for each in held)
                files.write(path, data)
            yield GlobalWindows.windowed_value(Piece(path, len(data), len(held)))
