"""In-memory files, and corpora read back as plain Python values."""

import io

from hypothesis import HealthCheck, settings

from wordweave.core.options import ReadOptions
from wordweave.core.problems import Problem, Problems
from wordweave.corpus.batch import problems_in
from wordweave.corpus.read import read_batches
from wordweave.files.streams import Input

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)

SOURCE = ["the café is small .", 'yes , he said " no "', "good night ; friend"]
TARGET = ["le café est petit .", "oui , il a dit non", "bonne nuit , ami"]
CLEAN = [(source.split(), target.split()) for source, target in zip(SOURCE, TARGET, strict=True)]


def file(content, name="corpus.txt"):
    data = content.encode() if isinstance(content, str) else content
    return Input(name, lambda: io.BytesIO(data))


def text(lines):
    return "".join(line + "\n" for line in lines)


def joined(separator):
    return text(map(separator.join, zip(SOURCE, TARGET, strict=True)))


def tables(*inputs, size=1000, **options):
    options.setdefault("raw", (options.get("tokenize", False),) * 2)
    found = [block.table() for block in read_batches(inputs, ReadOptions(**options), size)]
    for table in found:
        table.validate(full=True)
    return found


def rows(*inputs, **options):
    return [row for table in tables(*inputs, **options) for row in table.to_pylist()]


def pairs(*inputs, **options):
    """Return each pair's tokens, or the Problem that skips it."""
    found = []
    for row in rows(*inputs, **options):
        problem, sides = Problem(row["problem"]), (row["source"], row["target"])
        assert problem.skips == (sides == ([], []))
        found.append(problem if problem.skips else sides)
    return found


def findings(*inputs, **options):
    found = Problems()
    for table in tables(*inputs, **options):
        found.add(problems_in(inputs[0].name, table))
    return found
