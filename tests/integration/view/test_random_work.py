"""Seeded random work on a changing corpus, beside a plain model of what must be left of it."""

import gzip
import json
import random
from dataclasses import dataclass, field

import pytest

from tests.corpora import made_up, parse_links, write_lines
from tests.integration.view.browsers import Tab

ROUNDS = 3  # of 23 steps each, shuffled together


@dataclass
class Open:
    """A tab, and the corpus as it was when its page was made."""

    tab: Tab
    rows: list
    shown: int
    steps: list = field(default_factory=list)  # to undo: row, state before, state after, mark


class Work:
    def __init__(self, cli, computer, folder, seed):
        self.cli, self.computer, self.folder = cli, computer, folder
        self.random = random.Random(seed)
        self.spare = made_up(200, seed)
        self.files = {name: [self.spare.pop() for _ in range(4)] for name in ("m", "n")}
        self.removed, self.tabs, self.gold = [], [], {}
        self.states = {}  # from a row to its links, and those that were checked
        self.marks = {}  # from a row to the step that changed it last
        self.new_page()

    def state(self, row):
        return self.states.get(row, (frozenset(parse_links(f"{row[2]}\n")[0]), None))

    def new_page(self):
        for path in self.folder.glob("*.txt*"):
            path.unlink()
        for name, rows in self.files.items():
            text = "".join(f"{source} ||| {target}\n" for source, target, _ in rows).encode()
            if self.random.random() < 0.3:
                (self.folder / f"{name}.txt.gz").write_bytes(gzip.compress(text))
            else:
                (self.folder / f"{name}.txt").write_bytes(text)
        self.rows = [row for name in sorted(self.files) for row in self.files[name]]
        links = write_lines(self.folder / "links", (row[2] for row in self.rows))
        # With gold, the choice of pairs for a small page is not simply the first.
        self.shown = len(self.rows) if self.gold else self.random.randint(4, len(self.rows))
        self.cli(
            *("view", self.folder / "*.txt*", "--links", links, "--order", "corpus"),
            *("--max-pairs", self.shown, "-o", self.computer.page),
            *(("--gold", self.folder / "gold") if self.gold else ()),
        )
        self.new_tab()

    def new_tab(self):
        if len(self.tabs) > 2:
            self.close_tabs()
        self.tabs.append(Open(self.computer.open().correct(), self.rows, self.shown))

    def close_tabs(self):
        self.computer.close_tabs()
        self.tabs.clear()

    def reload(self):
        at = self.random.randrange(len(self.tabs))
        self.tabs[at].tab.reload()
        self.tabs[at] = Open(self.tabs[at].tab.correct(), self.rows, self.shown)

    def change_corpus(self):
        rows = self.random.choice(list(self.files.values()))
        if self.removed and self.random.random() < 0.5:
            rows.insert(0, self.removed.pop())
        elif len(rows) > 2 and len(set(self.gold) & set(self.rows)) != 1:
            self.removed.append(rows.pop(self.random.randrange(len(rows))))
        rows.insert(self.random.randrange(len(rows)), self.spare.pop())
        self.files[self.random.choice("abc") + str(len(self.spare))] = [self.spare.pop()]
        self.new_page()

    def edit(self, pair=None):
        open, number, row = pair or self.some_pair()
        link = tuple(self.random.randrange(4) for _ in "ij")
        links, checked = self.state(row)
        open.tab.toggle(number, *link)
        self.record(open, row, (links ^ {link}, checked))

    def check(self, pair=None):
        open, number, row = pair or self.some_pair()
        links, checked = self.state(row)
        open.tab.press(number, "Checked")
        self.record(open, row, (links, None if links == checked else links))

    def cross_tabs(self):
        """Two tabs work on one pair, and then the first undoes."""
        self.close_tabs()
        self.new_tab()
        first, number, row = self.some_pair()
        self.edit((first, number, row))
        self.new_tab()
        self.check((self.tabs[-1], number, row))
        self.undo(first)

    def undo(self, open=None):
        open = open or self.random.choice(self.tabs)
        if not open.steps:
            return
        row, before, after, mark, earlier = open.steps[-1]
        if self.marks[row] is mark:
            self.states[row], self.marks[row] = before, earlier
            open.steps.pop()
        elif self.state(row) != after:
            open.steps = [step for step in open.steps if step[0] != row]
        else:  # another tab has changed it and changed it back, so either outcome is right
            return
        open.tab.click("#undo")
        self.expect_everywhere(row)

    def continue_from_download(self):
        self.new_tab()
        checked, text = self.verify(self.tabs[-1])
        if not any(checked.get(row) for row in self.rows):
            return
        self.gold = checked
        (self.folder / "gold").write_text(text, "utf-8")
        self.close_tabs()
        if self.random.random() < 0.5:
            self.computer.replace()
            self.states = {row: (links, links) for row, links in checked.items()}
        self.new_page()

    def some_pair(self):
        open = self.random.choice(self.tabs)
        known = [n for n, row in enumerate(open.rows[: open.shown], 1) if row in self.states]
        anew = not known or self.random.random() < 0.5
        number = self.random.randint(1, open.shown) if anew else self.random.choice(known)
        return open, number, open.rows[number - 1]

    def record(self, open, row, state):
        mark = object()
        open.steps.append((row, self.state(row), state, mark, self.marks.get(row)))
        self.states[row], self.marks[row] = state, mark
        self.expect_everywhere(row)

    def expect_everywhere(self, row):
        (links, checked), (source, target) = self.state(row), map(str.split, row[:2])
        labels = [f"{source[i]} – {target[j]}" for i, j in sorted(links)]
        untouched = links == set(parse_links(f"{row[2]}\n")[0]) and row not in self.gold
        state = "untouched" if untouched else "edited"
        if checked is not None:
            state = "checked" if links == checked else "changed"
        for open in self.tabs:
            if row in open.rows[: open.shown]:
                open.tab.expect_pair(open.rows.index(row) + 1, state, labels)

    def verify(self, open):
        """Hold a tab's download to the model. Return its checked links, and its text."""
        checked = {row: links for row, (_, links) in self.states.items() if links is not None}
        own = {row: x for row, x in checked.items() if row in open.rows or row in self.gold}
        text = open.tab.download() if own else ""
        lines = text.splitlines()
        for button in ("gone", "foreign"):
            if open.tab.text(f"#{button}"):
                lines += open.tab.download(f"#download-{button}").splitlines()
        records = [json.loads(line) for line in lines]
        words = [(" ".join(x["source"]), " ".join(x["target"])) for x in records]
        links = [set(map(tuple, x["links"])) for x in records]
        assert dict(zip(words, links, strict=True)) == {x[:2]: y for x, y in checked.items()}
        assert len(records) == len(checked) and len(text.splitlines()) == len(own)
        numbers = {row[:2]: number for number, row in enumerate(open.rows, 1)}
        for record, pair in zip(records[: len(own)], words, strict=False):
            assert record["pair"] == numbers.get(pair, max(record["pair"], len(numbers) + 1))
        assert open.tab.text("#conflicts") is None
        return own, text


@pytest.mark.parametrize(
    ("computer", "seed"), [("chromium", 1), ("firefox", 2)], indirect=["computer"]
)
def test_no_checked_pair_is_lost_or_put_on_other_words(cli, computer, tmp_path, seed):
    work = Work(cli, computer, tmp_path, seed)
    weights = {work.edit: 6, work.check: 8, work.undo: 3, work.reload: 1, work.new_tab: 1}
    weights |= {work.change_corpus: 2, work.continue_from_download: 1, work.cross_tabs: 1}
    steps = [step for step, weight in weights.items() for _ in range(weight * ROUNDS)]
    for step in work.random.sample(steps, len(steps)):
        step()
    work.change_corpus()
    assert len(work.verify(work.tabs[-1])[0]) > 3
