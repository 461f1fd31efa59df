"""The check that each use of a glossary's term has one of its translations.

Spelling finds the terms and their translations, and each use is judged by its own links.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import pyarrow as pa

from wordweave.checking.word_forms import WordForms
from wordweave.core.vocabulary import normalise
from wordweave.decoding.decoder import Decoder
from wordweave.decoding.fragments import Span
from wordweave.formats.glossary import Entry
from wordweave.terms.variants import (
    by_stem,
    common_root,
    letters,
    prefix_before,
    same_root,
    stem_key,
    uses_of,
)
from wordweave.terms.words import Sentence, WordFinder, is_code_in

_SURE, _VERY_SURE = 0.5, 0.7  # confidences of links
_LONGEST_PREFIX = 4  # letters; more in front of a word make a compound
_USUAL = 0.5  # of a word's links
_GAP = 2  # unlinked words inside a translation

Links = dict[tuple[int, int], float]  # between the positions of two Sentences


class Rule(NamedTuple):
    """A glossary term and all its allowed translations."""

    term: Sentence
    translations: list[Sentence]

    def expected(self) -> str:
        return " or ".join(f'"{each.text}"' for each in self.translations)


class Deviation(NamedTuple):
    """A use of a term without an allowed translation, and what it has instead."""

    rule: Rule
    source: Span
    target: Span | None
    probability: float


class Glossary:
    """A glossary's rules, for the text of one model. Safe to call from many threads."""

    def __init__(
        self, entries: Iterable[Entry], decoder: Decoder, finders: Sequence[WordFinder]
    ) -> None:
        self._forms, self._has_encoder = WordForms(decoder), bool(decoder.encoder)
        self._finders = finders
        rules: dict[object, Rule] = {}
        pairs = [decoder.tokenizer.pair(*texts) for texts, _ in entries]
        sides = (
            finder.find(
                [pair[k].text for pair in pairs],
                pa.array([pair[k].tree.words for pair in pairs], pa.list_(pa.string())),
            ).sentences()
            for k, finder in enumerate(finders)
        )
        for term, translation in zip(*sides, strict=True):
            if term.words and translation.words:
                rule = rules.setdefault((term.keys, term.text.isupper()), Rule(term, []))
                if all(normalise(x.text) != normalise(translation.text) for x in rule.translations):
                    rule.translations.append(translation)
        self._rules = defaultdict[str, list[Rule]](list)  # by the term's first word
        for rule in rules.values():
            self._rules[rule.term.keys[0]].append(rule)
        self._stems = by_stem({word for rule in rules.values() for word in rule.term.keys})
        self._lemmas = cache(self._find_lemmas)

    def may_open_term(self, token: str) -> bool:
        spelling, word, _ = self._finders[0][token]
        return any(x in self._rules for key in (word, f" {spelling}") for x in self._lemmas(key))

    def uses(self, source: Sentence, target: Sentence) -> list[tuple[Span, Rule]]:
        """Return the terms in a source, in any form. Where two overlap, the longer counts."""
        keys, found = source.keys, []
        for start, key in enumerate(keys):
            for rule in (x for lemma in self._lemmas(key) for x in self._rules.get(lemma, ())):
                span = start, end = start, start + len(rule.term.keys)
                words = zip(rule.term.keys, keys[start:end], strict=False)
                if (
                    end <= len(keys)
                    and all(lemma in self._lemmas(word) for lemma, word in words)
                    and not (source.is_joined(start) or source.is_joined(end))
                    and (not rule.term.text.isupper() or source.written(span)[:2].isupper())
                ):
                    found.append((start - end, keys[start:end] != rule.term.keys, span, rule))
        taken, uses = set[int](), []
        for *_, span, rule in sorted(found, key=lambda each: each[:3]):
            if taken.isdisjoint(range(*span)):
                taken.update(range(*span))
                if rule.term.text.isupper() or not is_code_in(source, span, target):
                    uses.append((span, rule))
        return sorted(uses, key=lambda use: use[0])

    def deviations(
        self, uses: Sequence[tuple[Span, Rule]], source: Sentence, target: Sentence, links: Links
    ) -> Iterator[Deviation]:
        """Yield those of a pair's uses that lack an allowed translation."""
        for span, rule in uses:
            own: dict[int, float] = {}  # the confidence of its links, by target position
            for (i, j), confidence in links.items():
                if span[0] <= i < span[1]:
                    own[j] = max(own.get(j, 0), confidence)
            # Another form of a verb may be translated with letters put inside, as in `angegeben`.
            akin = same_root if source.keys[slice(*span)] == rule.term.keys else common_root
            allowed = [
                range(*place)
                for place in self._translations(rule, target, own, akin)
                if all(self._fits(rule, span, j, source, target, links) for j in range(*place))
            ]
            if any(j in own for place in allowed for j in place):
                continue
            own = own or _unlinked_beside(span, links, len(target.words))
            instead = self._instead(own, target)
            sure = max(own.get(j, 0) for j in range(*instead)) if instead else 0
            # A translation that no other use of the term has taken is likelier than a guess.
            others = {i for use, its in uses if its is rule for i in range(*use)}
            free = any(not any((i, j) in links for i in others for j in x) for x in allowed)
            if free and not (instead and self._is_known(rule, target.tokens[slice(*instead)])):
                continue
            if not allowed or sure >= (_VERY_SURE if free else _SURE):
                yield Deviation(rule, span, instead, sure if allowed else 1.0)

    def _is_known(self, rule: Rule, tokens: Sequence[str]) -> bool:
        """Whether a link from a term to some tokens rests on more than their place."""
        term = [x for x in rule.term.words if x]
        return self._has_encoder or any(self._forms.share(x, term) for x in tokens)

    def _find_lemmas(self, key: str) -> tuple[str, ...]:
        """Return the glossary's words that a source word is a form of."""
        return tuple(
            x for x in self._stems.get(stem_key(key), ()) if key and self._forms.is_form(key, x)
        )

    def _translations(
        self, rule: Rule, target: Sentence, own: Iterable[int], akin: Callable[[str, str], bool]
    ) -> set[Span]:
        """Return the places that are spelt like a translation, or linked and derived from one."""
        phrases = [tuple(word.lstrip() for word in x.keys) for x in rule.translations]
        words = [x or y.casefold() for x, y in zip(target.words, target.tokens, strict=True)]
        single = [phrase[0] for phrase in phrases if len(phrase) == 1]
        derived = {(j, j + 1) for j in own if any(akin(x, words[j]) for x in single)}
        return uses_of(phrases, words, self._forms.is_function_word) | derived

    def _fits(
        self, rule: Rule, span: Span, j: int, source: Sentence, target: Sentence, links: Links
    ) -> bool:
        """Whether a word that is spelt like a translation is one, and no other word.

        `deaktivieren` is not `aktivieren`, nor `Daten` `Datei`.
        """
        word, wanted = target.words[j], [x for each in rule.translations for x in each.words if x]
        if not word or word in wanted or self._forms.is_function_word(word):
            return True
        others = [
            i for (i, k), p in links.items() if k == j and p > _SURE and i not in range(*span)
        ]
        if others and any((i, j) in links for i in range(*span)):  # a compound of both
            return True
        if any(word.find(x) > _LONGEST_PREFIX for x in wanted):
            return True
        forms = [x for x in (*rule.term.words, *source.words[slice(*span)]) if x]
        share = self._forms.share(target.tokens[j], forms)
        if share is not None:
            return share >= _USUAL or (share > 0 and not self._has_prefix(word, wanted, source))
        return not self._has_prefix(word, wanted, source)

    def _has_prefix(self, word: str, wanted: Sequence[str], source: Sentence) -> bool:
        before = [x for each in wanted if (x := prefix_before(each, word)) is not None]
        prefix = min(before, key=len, default="")
        short = prefix.isalpha() and len(prefix) <= _LONGEST_PREFIX
        return short and prefix not in map(letters, source.words)

    def _instead(self, own: dict[int, float], target: Sentence) -> Span | None:
        """Return the run of linked words around the surest one that is no function word."""
        words = [j for j in sorted(own) if target.words[j]]
        words = [j for j in words if not self._forms.is_function_word(target.words[j])]
        if not words:
            return None
        first = last = max(words, key=own.__getitem__)
        for j in words:
            last = j if 0 < j - last <= _GAP + 1 else last
        for j in reversed(words):
            first = j if 0 < first - j <= _GAP + 1 else first
        return first, last + 1


def unused_warning(path: str) -> str:
    """Return the warning for a glossary whose terms occur nowhere in the corpus."""
    return f"{path}: none of its terms is in the source; are its sides swapped?"


def _unlinked_beside(span: Span, links: Links, length: int) -> dict[int, float]:
    """Guess the translation of a source term that has no links, as confidences by target position.

    Those are the unlinked target words next to the translations of the term's two neighbours.
    """
    after = [j + 1 for i, j in links if i == span[0] - 1]
    before = [j - 1 for i, j in links if i == span[1]]
    linked = {j for _, j in links}
    return {j: _SURE for j in (*after, *before) if 0 <= j < length and j not in linked}
