"""Documents of made-up sentences whose two languages share no spelling."""

from benchmarks.documents import CLOSE, make_documents
from tests.corpora import made_up
from wordweave.sentences.beads import score_beads

_OTHER = str.maketrans("αβγδεζηθικ", "אבגדהוזחטי")


def pairs(count, seed=0):
    return [(source, target.translate(_OTHER)) for source, target, _ in made_up(count, seed, 150)]


def documents(beads, shapes=CLOSE, gap=0, seed=0):
    return make_documents(pairs(4 * beads + 2 * gap, seed), beads, shapes, gap, seed)


def f1(beads, gold):
    return score_beads([([bead[:2] for bead in beads], gold)]).f1
