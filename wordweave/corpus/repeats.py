"""Finding the pairs that add nothing to a translation memory: identical and repeated ones."""

import hashlib
from collections import Counter
from collections.abc import Collection

import pyarrow as pa

from wordweave.core.block import SIDES


class Repeats:
    """Counts, and if asked drops, the pairs whose sides are identical or that came before.

    Texts are compared as they are written, apart from their white space.
    """

    def __init__(self, dropped: Collection[str]) -> None:
        """Take the kinds to drop: any of "identical" and "repeated"."""
        self._dropped, self._seen, self._counts = dropped, set[bytes](), Counter[str]()

    def kept(self, pairs: pa.Table) -> pa.Table:
        """Return the next table of pairs without those that are to be dropped."""
        keep = []
        for texts in zip(*(pairs[side].to_pylist() for side in SIDES), strict=True):
            source, target = (" ".join(text.split()) for text in texts)
            digest = hashlib.blake2b(f"{source}\t{target}".encode(), digest_size=16).digest()
            kinds = ["identical"] * (source == target) + ["repeated"] * (digest in self._seen)
            dropped = [kind for kind in kinds if kind in self._dropped]
            self._seen.add(digest)
            self._counts.update((dropped or kinds)[:1])
            keep.append(not dropped)
        return pairs.filter(pa.array(keep, pa.bool_()))

    def summary(self) -> list[str]:
        """Return a line for each kind that was found."""
        return [
            f"left out {count:,} {kind} pair{'s' * (count > 1)}"
            if kind in self._dropped
            else f"kept {count:,} {kind} pair{'s' * (count > 1)}; --drop {kind} leaves them out"
            for kind, count in sorted(self._counts.items())
        ]
