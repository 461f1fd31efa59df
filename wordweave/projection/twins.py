"""Which of a source's codes its translation has already, and the ids that the others may take."""

import html
import re
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Sequence
from itertools import count
from operator import attrgetter

from wordweave.corpus.codes import Code, CodeId, code_ids

_IDS = ("startRef", "id", "x", "i", "mid")
_NUMBERED = re.compile(r"""(\s(id|startRef|rid|x|i)\s*=\s*["'])([^"']*)""")


def find_twins(source: list[Code], target: list[Code]) -> dict[Code, Code]:
    """Return, for each code that the target has too, the target's.

    A translator may have changed it.
    """
    found: dict[Code, Code] = {}
    keys = attrgetter("tag", "native"), _content_and_identity, _content, _identity
    for key in keys if target else ():
        taken = set(found.values())
        rest = [x for x in source if x not in found], [x for x in target if x not in taken]
        found |= _matches(*rest, key)
    return found


def in_another_form(
    codes: Sequence[Code], spare: Counter[CodeId], text: str
) -> tuple[set[Code], bool]:
    """Return the codes that a unit's target has in another form or segment, with their partners.

    Args:
        codes: Those of the source that have no twin.
        spare: The ids of the unit's target codes that are no twins, such as `<sc>` for `<pc>`.
        text: The target's text, which may spell out the markup that a code stands for.

    Returns:
        Those codes, and whether the target has only one end of some pair.
    """
    present, halved, spare = set[Code](), False, spare.copy()
    for code in (x for x in codes if not x.ends_pair):
        ends = [code, code.partner] if code.partner else [code]
        ids = list(code_ids(ends))
        if found := [id for id in ids if spare[id] > 0]:
            spare.subtract(found)
            halved |= len(found) < len(ids)
        elif (markup := _markup(code)).startswith("<") and markup in text:
            text = text.replace(markup, "", 1)
        else:
            continue
        present.update(ends)
    return present, halved


def renumbered(
    codes: Sequence[Code], twins: dict[Code, Code], target: Sequence[Code]
) -> dict[Code, str]:
    """Return new first tags for the codes whose numbers the target uses for other codes.

    TMX's `i` pairs the ends within one segment, so a target counts it afresh. Some tools do the
    same with XLIFF's `id`.
    """
    sources = {twin: code for code, twin in twins.items()}
    taken = set[tuple[str, str]]()
    for code in target:
        own = _numbers(code)
        taken |= (
            own - _numbers(sources[code]) if code in sources else {x for x in own if x[0] == "i"}
        )
    if not taken:
        return {}
    used = {value for code in (*codes, *twins, *target) for _, value in _numbers(code)}
    unused = (str(number) for number in count(1) if str(number) not in used)
    fresh = defaultdict[tuple[str, str], str](lambda: next(unused))

    def replaced(found: re.Match[str]) -> str:
        number = found[2].replace("startRef", "id"), found[3]
        return found[1] + fresh[number] if number in taken else found[0]

    return {code: _NUMBERED.sub(replaced, code.tag) for code in codes}


def _numbers(code: Code) -> set[tuple[str, str]]:
    return {(name.replace("startRef", "id"), x) for _, name, x in _NUMBERED.findall(code.tag)}


def _markup(code: Code) -> str:
    """Return the original document's markup that a code stands for, if it says."""
    values = code.attributes
    shown = (values.get(name) for name in ("equiv-text", "disp", "dispStart"))
    return html.unescape(code.native or next(filter(None, shown), ""))


def _content(code: Code) -> Hashable:
    return (code.name, code.native) if code.native else code


def _identity(code: Code) -> Hashable:
    values = code.attributes
    return code.name, next((values[key] for key in _IDS if key in values), code.native)


def _content_and_identity(code: Code) -> Hashable:
    return _content(code), _identity(code)


def _matches(
    source: list[Code], target: list[Code], key: Callable[[Code], Hashable]
) -> dict[Code, Code]:
    """Match codes with equal keys in order. A pair goes by its opening code."""
    waiting = defaultdict[Hashable, deque[Code]](deque)
    for code in target:
        if not code.ends_pair:
            waiting[code.role, bool(code.partner), key(code)].append(code)
    found = {}
    for code in source if waiting else ():
        if queue := waiting.get((code.role, bool(code.partner), key(code))):
            twin = found[code] = queue.popleft()
            if code.partner and twin.partner:
                found[code.partner] = twin.partner
    return found
