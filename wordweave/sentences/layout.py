"""Layout evidence: headings, paragraphs and subtitle times tend to coincide on both sides."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wordweave.sentences.documents import Opens
from wordweave.sentences.text import Text

# Film is shown at 23.976, 24 or 25 frames a second, and subtitles follow.
_RATES = (1, 1001 / 1000, 1000 / 1001, 25 / 24, 24 / 25, 25025 / 24000, 24000 / 25025)
_VOTERS = 300
_TOLERANCE = 0.4  # seconds
_LEAST_VOTES = 0.25
_WINDOW = 10  # pairs on either side, over which a clock's offset is taken
_CHANCE_SECONDS = 8.0  # the range of the differences between cues that are near but not a pair
_STRAY = 0.05  # the share of pairs whose times disagree
_PRIOR_BEADS = 10
_KEPT_BREAKS = 0.8  # the share of blocks that a translation is expected to keep


class Clock(NamedTuple):
    """The source's subtitle times, mapped onto the target's timeline."""

    times: np.ndarray  # [source cues, 2], on the target's clock
    errors: np.ndarray  # [source cues], the usual error there, in seconds


class Layout:
    """Scores beads by the blocks that they open, and by subtitle times.

    It is fitted to `pairs`, [pairs, 2], the start nodes of confident beads. It is false if the
    texts offer no such evidence.
    """

    def __init__(self, source: Text, target: Text, pairs: np.ndarray) -> None:
        self._breaks = [np.append(x.blocks, Opens.NOTHING) for x in (source, target)]
        self._agreement = _agreement(self._breaks, pairs)
        self._clock, self._times = None, np.zeros((0, 2))
        if source.times is not None and target.times is not None:
            self._times = target.times
            self._clock = _global_clock(source.times, target.times) or _local_clock(
                source.times, target.times, pairs
            )

    def __bool__(self) -> bool:
        return self._clock is not None or bool(self._agreement.any())

    def opening(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return the log odds that a bead begins at each node."""
        return self._agreement[self._breaks[0][i], self._breaks[1][j]] + self._timing(i, j, 0)

    def bead_odds(self, first: np.ndarray, beads: np.ndarray) -> np.ndarray:
        """Return the log odds of the beads of a section that begins at the node `first`."""
        (i, j), (k, m) = (beads[:, :2] + first).T, beads[:, 2:].T
        return (k * m > 0) * (self.opening(i - k, j - m) + self._timing(i - 1, j - 1, 1))

    def anchors(self) -> np.ndarray:
        """Return the pairs of cues that start at the same time: [anchors, 2]."""
        if self._clock is None:
            return np.zeros((0, 2), np.int64)
        starts = self._clock.times[:, 0]
        j = np.searchsorted(self._times[:, 0], starts - _TOLERANCE).clip(0, len(self._times) - 1)
        near = np.maximum(abs(self._times[j, 0] - starts), self._clock.errors) <= _TOLERANCE
        return np.stack([np.flatnonzero(near), j[near]], 1)

    def _timing(self, i: np.ndarray, j: np.ndarray, end: int) -> np.ndarray:
        if self._clock is None:
            return np.zeros(len(i))
        error = self._clock.errors.take(i, mode="clip")
        mine, theirs = self._clock.times[:, end], self._times[:, end]
        apart = abs(mine.take(i, mode="clip") - theirs.take(j, mode="clip"))
        density = error / (2 * (error + apart) ** 2)
        return np.log(_STRAY + (1 - _STRAY) * density * (_CHANCE_SECONDS + 4 * error))


def _agreement(breaks: list[np.ndarray], pairs: np.ndarray) -> np.ndarray:
    """Return the pointwise mutual information of the kinds of block that a bead's sides open."""
    a, b = (np.bincount(each, minlength=len(Opens)) / len(each) for each in breaks)
    if not (rarer := min(a[1:].sum(), b[1:].sum())):
        return np.zeros((len(Opens), len(Opens)))
    # The closest agreement that the two sides' shares of each kind allow.
    same = np.minimum(a, b)
    closest = np.diag(same) + np.outer(a - same, b - same) / max(1 - same.sum(), 1e-12)
    counts = _PRIOR_BEADS / rarer * (_KEPT_BREAKS * closest + (1 - _KEPT_BREAKS) * np.outer(a, b))
    np.add.at(counts, (breaks[0][pairs[:, 0]], breaks[1][pairs[:, 1]]), 1)
    chance = np.outer(counts.sum(1), counts.sum(0)) / counts.sum()
    return np.log(np.divide(counts, chance, out=np.ones_like(counts), where=chance > 0))


def _global_clock(source: np.ndarray, target: np.ndarray) -> Clock | None:
    """Fit one rate and offset at which many cues start and end together, or return None."""
    voters, found = source[:: -(-len(source) // _VOTERS)], []
    least = max(_LEAST_VOTES * len(voters), 2)
    for rate in _RATES:
        apart = (target - rate * cue for cue in voters)
        shifts = np.sort(np.concatenate([x[abs(x[:, 1] - x[:, 0]) < _TOLERANCE, 0] for x in apart]))
        first, stop = (np.searchsorted(shifts, shifts + x) for x in (-_TOLERANCE, _TOLERANCE))
        votes = stop - first
        if votes.max(initial=0) < least:
            continue
        best = int(votes.argmax())
        shift = float(np.median(shifts[first[best] : stop[best]]))
        # Evenly spaced cues fit at many offsets, and then only an offset of 0 is accepted.
        if rate == 1 and (abs(shifts) < _TOLERANCE).sum() >= 0.8 * votes[best]:
            found.append((votes[best], rate, 0.0))
        elif votes[abs(shifts - shift) > 2].max(initial=0) < 0.6 * votes[best]:
            found.append((votes[best], rate, shift))
    if not found:
        return None
    _, rate, shift = max(found, key=lambda each: each[0])
    times, starts = rate * source + shift, np.sort(target[:, 0])
    after = np.searchsorted(starts, times[:, 0])
    misses = np.min(
        [abs(starts.take(after - k, mode="clip") - times[:, 0]) for k in (0, 1)], axis=0
    )
    # A cut scene leaves part of the film on another clock.
    steady = np.mean(_rolling_median(misses) < _TOLERANCE) > 0.9
    return Clock(times, np.full(len(source), np.median(misses) + 0.1)) if steady else None


def _local_clock(source: np.ndarray, target: np.ndarray, pairs: np.ndarray) -> Clock | None:
    """Fit a drifting offset from the aligned pairs near each cue, or return None if too few."""
    if len(pairs) < _WINDOW:
        return None
    mine, theirs = source[pairs[:, 0], 0], target[pairs[:, 1], 0]
    rate = min(_RATES, key=lambda each: np.median(abs(np.diff(theirs - each * mine))))
    shifts = _rolling_median(theirs - rate * mine)
    errors = _rolling_median(abs(theirs - rate * mine - shifts)) + 0.1
    shifts, errors = (np.interp(np.arange(len(source)), pairs[:, 0], x) for x in (shifts, errors))
    return Clock(rate * source + shifts[:, None], errors)


def _rolling_median(values: np.ndarray) -> np.ndarray:
    return np.median(sliding_window_view(np.pad(values, _WINDOW, "reflect"), 2 * _WINDOW + 1), 1)
