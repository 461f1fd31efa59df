"""Random good and bad changes to a folder, with kills. UPDATE_SEEDS=N tries more sequences."""

import json
import os
import random
from itertools import count

import pytest

from tests.conftest import run_command
from tests.corpora import made_up, write_pairs
from tests.pipeline.helpers import killed, manifest
from tests.pipeline.update.helpers import OLD, read, shifted, tokens, tokens_counted
from wordweave import Aligner
from wordweave.core.metrics import Gold, score
from wordweave.core.options import ReadOptions
from wordweave.corpus.corpus import FileCorpus
from wordweave.corpus.ids import normalised, pair_hashes
from wordweave.corpus.sources import find_files

pytestmark = pytest.mark.slow

STEPS = 12
HELD_OUT = made_up(100, seed=99)


class Corpus:
    """`files` has what each bitext should hold; on disk, those in `broken` hold something else."""

    def __init__(self, folder, seed):
        self.folder, self.rng, self.batches = folder, random.Random(seed), count(1000 * seed + 100)
        self.files, self.broken, self.good = {}, set(), {}
        self.write("corpus", OLD)

    def write(self, name, rows):
        paths = write_pairs(self.folder, rows, name)
        (table,) = FileCorpus(find_files(list(map(str, paths))), ReadOptions()).head(len(rows))
        table = normalised(table, keep_case=False)
        self.files[name] = dict(zip(pair_hashes(table, False).tolist(), rows, strict=True))
        self.good |= self.files[name]
        self.broken.discard(name)

    def hashes(self, names):
        return {key for name in names for key in self.files[name]}

    def improve(self):
        fresh = made_up(50, seed=next(self.batches))
        name = self.rng.choice([*self.files, f"new{len(self.files)}"])
        rows = list(self.files.get(name, {}).values())
        changes = [rows + fresh, sorted(rows * 2), rows[3:], rows[1:] + fresh[:1], rows]
        self.write(name, self.rng.choice(changes) if rows else fresh)

    def damage(self):
        name = self.rng.choice([*self.files, f"new{len(self.files)}"])
        if name not in self.files:
            self.write(name, made_up(50, seed=next(self.batches)))
        rows, more = list(self.files[name].values()), made_up(50, seed=next(self.batches))
        _, target = write_pairs(self.folder, rows, name)
        self.broken.add(name)
        self.rng.choice(
            [
                lambda: write_pairs(self.folder, shifted(rows), name),
                lambda: write_pairs(self.folder, rows + shifted(more), name),
                lambda: write_pairs(self.folder, rows + [(x[0], x[0]) for x in more], name),
                lambda: write_pairs(self.folder, [x[1::-1] for x in rows], name),
                lambda: target.write_text("".join(f"{x[1]}\n" for x in rows[:20])),
                lambda: target.write_bytes(b"\xff" + target.read_bytes()),
                target.unlink,
            ]
        )()


def aer(model):
    found = Aligner.load(model).align_batch([(a.split(), b.split()) for a, b, _ in HELD_OUT])
    sure = [{tuple(map(int, x.split("-"))) for x in row[2].split()} for row in HELD_OUT]
    return score((each.links for each in found), [Gold(links, links) for links in sure]).aer


@pytest.mark.parametrize("seed", range(int(os.getenv("UPDATE_SEEDS", "1"))))
def test_the_model_stays_good_and_counts_each_good_pair_once(model, tmp_path, monkeypatch, seed):
    monkeypatch.setattr("wordweave.models.joint.method.UPDATE_STEPS", (2, 2))
    corpus, first = Corpus(tmp_path, seed), aer(model)
    patterns, rng = (tmp_path / "*.src", tmp_path / "*.tgt"), corpus.rng
    learnt = corpus.hashes(corpus.files)
    for step in range(STEPS + 1):
        if step == STEPS:
            for name in list(corpus.broken):
                corpus.write(name, list(corpus.files[name].values()))
        else:
            for change in rng.choice(
                [[corpus.damage], [corpus.improve, corpus.damage], *[[corpus.improve]] * 2]
            ):
                change()
        with killed(model, rng.randrange(60) if step < STEPS and rng.random() < 0.3 else -1):
            result = run_command("update", *patterns, "--model", model, "--keep", 1, "--json")
        report = json.loads(result.out)
        assert result.status in (0, 4, 5, 130) or corpus.broken == corpus.files.keys(), report

        before, learnt = learnt, set(read(model, manifest(model)["corpus"]["hashes"])["hash"])
        assert aer(model) <= first + 0.02
        assert learnt <= corpus.good.keys()
        assert learnt >= before & corpus.hashes(corpus.files)
        assert tokens_counted(model) == tokens(corpus.good[key] for key in learnt)
        if result.status != 130:
            assert learnt >= corpus.hashes(corpus.files.keys() - corpus.broken), report
    assert learnt == corpus.hashes(corpus.files) and result.status == 0
