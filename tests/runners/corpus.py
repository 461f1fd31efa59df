"""A small corpus in files that are large enough to be sliced among workers."""

from tests.corpora import conllu, made_up, write_lines, write_pairs

ROWS = made_up(120)
SLICED = ("--shard-size", 50)  # so that a worker's stretch of a file is one megabyte
QUICK = ("--method", "ibm1", "--set", "iterations=2")


def write_sliceable(folder):
    """The sides are padded unevenly, so their cuts fall at different offsets."""
    return write_pairs(folder, [(s + " " * 19_000, t + " " * 11_000) for s, t, _ in ROWS], "wide")


def write_trees(folder):
    return [
        write_lines(folder / f"{name}.conllu", conllu(row[side] for row in ROWS))
        for side, name in enumerate(("source", "target"))
    ]


def tables(model):
    return {path.relative_to(model): path.read_bytes() for path in model.rglob("*.parquet")}
