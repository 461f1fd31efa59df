"""The example corpus, and made-up corpora whose right links are known."""

import random
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"
SOURCE, TARGET, GOLD = (EXAMPLES / name for name in ("corpus.en", "corpus.fr", "gold.txt"))
PAIRS = list(zip(*(path.read_text("utf-8").splitlines() for path in (SOURCE, TARGET)), strict=True))


def write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8")
    return path


def write_pairs(folder, pairs, name="corpus"):
    """Write a source and a target file, and return their paths."""
    return [
        write_lines(folder / f"{name}.{end}", (pair[k] for pair in pairs))
        for k, end in enumerate(("src", "tgt"))
    ]


def parse_links(text):
    return [
        [tuple(map(int, link.split("-"))) for link in line.split()]
        for line in text.split("\n")[:-1]
    ]


def made_up(count, seed=0, words=60):
    """Source, target and links of word-for-word translations with some neighbours swapped."""
    rng, rows = random.Random(seed), []
    for _ in range(count):
        ids = rng.sample(range(words), rng.randint(4, 9))
        order = list(range(len(ids)))
        for at in range(len(ids) - 1):
            if ids[at] % 5 == 0:
                order[at], order[at + 1] = order[at + 1], order[at]
        source = " ".join(_spelt(number, "bcdfghjklm") for number in ids)
        target = " ".join(_spelt(ids[i], "αβγδεζηθικ") for i in order)
        rows.append((source, target, " ".join(f"{i}-{order.index(i)}" for i in range(len(ids)))))
    return rows


def conllu(sentences):
    """Trees in which each word hangs on the next even-numbered word, or on the last."""
    lines = []
    for words in map(str.split, sentences):
        for number, word in enumerate(words, 1):
            head = 0 if number == len(words) else min(number + 2 - number % 2, len(words))
            lines.append(
                f"{number}\t{word}\t_\tT{len(word) % 3}\t_\t_\t{head}\tdep{number % 2}\t_\t_"
            )
        lines.append("")
    return lines


def _spelt(number, letters):
    return "".join(letters[int(digit)] for digit in f"{number:03d}")
