"""Interpreting column names as a source, a target, a language, an id or metadata."""

import re
from typing import NamedTuple

from icu4py.locale import Locale

_COMMON_CODES = re.compile(
    "(ar|bg|bn|ca|cs|da|de|el|en|es|et|fa|fi|fr|he|hi|hr|hu|it|ja|ko|lt|lv|nl|no|pl|pt|ro|ru"
    "|sk|sl|sr|sv|sw|ta|th|tr|uk|ur|vi|zh)([-_][a-z]{2,4})?"
)
_COMMON_NAMES = """ar arabic, zh chinese, cs czech, da danish, nl dutch, en english, fi finnish,
    fr french, de german, el greek, he hebrew, hi hindi, hu hungarian, it italian, ja japanese,
    ko korean, pl polish, pt portuguese, ro romanian, ru russian, es spanish, sv swedish,
    tr turkish, uk ukrainian, vi vietnamese"""
_OTHER_NAMES = """af afrikaans, ak akan twi, am amharic, ar العربية, as assamese, ay aymara,
    az azerbaijani, ba bashkir, be belarusian, bg bulgarian български, bm bambara,
    bn bengali bangla, bo tibetan, br breton, bs bosnian, ca catalan català, ceb cebuano,
    cs čeština, cy welsh cymraeg, da dansk, de deutsch allemand alemán, dv dhivehi, dz dzongkha,
    ee ewe, el ελληνικά, en anglais englisch inglés inglês inglese engels engelska английский 英语
    英文 英語, eo esperanto, es español espagnol spanisch, et estonian eesti, eu basque euskara,
    fa persian farsi, ff fula, fi suomi, fil filipino tagalog, fj fijian, fo faroese,
    fr français francais französisch francés, fy frisian, ga irish gaeilge, gd gaelic, gl galician,
    gn guarani, gu gujarati, ha hausa, haw hawaiian, he עברית, hr croatian hrvatski, ht haitian,
    hu magyar, hy armenian, id indonesian, ig igbo, is icelandic, it italiano italien italienisch,
    iu inuktitut, ja 日本語, jv javanese, ka georgian, kk kazakh, km khmer, kn kannada, ko 한국어,
    ks kashmiri, ku kurdish, kw cornish, ky kyrgyz, la latin, lb luxembourgish, lg luganda,
    ln lingala, lo lao, lt lithuanian, lv latvian, mg malagasy, mi maori māori, mk macedonian,
    ml malayalam, mn mongolian, mr marathi, ms malay, mt maltese, my burmese myanmar, nb bokmål,
    ne nepali, nl nederlands, nn nynorsk, no norwegian norsk, ny chichewa, oc occitan, om oromo,
    or odia oriya, pa punjabi, pl polski, ps pashto, pt português, qu quechua, rm romansh,
    rn kirundi, ro română, ru русский, rw kinyarwanda, sa sanskrit, sd sindhi, se sami, si sinhala,
    sk slovak, sl slovenian slovene, sm samoan, sn shona, so somali, sq albanian, sr serbian,
    ss swati, st sesotho, su sundanese, sv svenska, sw swahili kiswahili, ta tamil, te telugu,
    tg tajik, th thai, ti tigrinya, tk turkmen, tn tswana setswana, to tongan, tr türkçe,
    ts tsonga, tt tatar, ug uyghur, uk українська, ur urdu, uz uzbek, ve venda, wo wolof,
    xh xhosa isixhosa, yi yiddish, yo yoruba, yue cantonese, zh mandarin 中文, zu zulu isizulu"""


def _codes(listed: str) -> dict[str, str]:
    return {name: code for code, *names in map(str.split, listed.split(",")) for name in names}


_COMMON = _codes(_COMMON_NAMES)
_NAMES = _COMMON | _codes(_OTHER_NAMES)
_CODES = set(_NAMES.values())
_TAG = re.compile(r"([a-z]{2,3})([-_](?:[a-z]{2}|[a-z]{4}|\d{3})){0,2}")
_WITH_SCRIPT = re.compile(r"[a-z]{3}_[A-Z][a-z]{3}")  # as in FLORES, for any language
_OF_TEXT = "( ?(text|sentence|segment|tokens))?"
_PLAIN_ROLES = {
    "source": re.compile(rf"(source|src|original){_OF_TEXT}"),
    "target": re.compile(rf"(target|tgt|trg|translated){_OF_TEXT}|translation"),
    "id": re.compile(r"((sent|sentence|segment|pair) ?)?id"),
}
_ROLES = dict.fromkeys(("source", "src", "original", "orig"), "source") | dict.fromkeys(
    ("target", "tgt", "trg", "translation", "translated"), "target"
)
_TEXT = re.compile(
    r"(text|sentence|sent|segment|phrase|word|token|string|term|line|input|output|content"
    r"|language|lang|column|col|version|side|reference|ref)s?|tokeni[sz]ed|raw|clean|\d+"
)
_NOT_TEXT = re.compile(
    r"(id|idx|index|key|number|nr|score|label|category|domain|url|date|comment|note|split"
    r"|file|corpus|author|speaker|tag|status|unnamed)s?"
)
_SIDE_WITH_CODE = re.compile(r"(source|target) \(([a-z]{2,3}(?:-[a-z\d]{1,8})*)\)", re.IGNORECASE)
_LONGEST = 60


class Heading(NamedTuple):
    """The meaning of a column name."""

    role: str | None = None  # source, target, id or metadata
    language: str | None = None  # its shortest code
    plain: bool = False  # a usual name and nothing else
    code: bool = False  # two or three letters alone, which may as well be a word


def heading(name: str) -> Heading | None:
    """Interpret a cell as a column name, or return None if it does not look like one."""
    if len(name) > _LONGEST:
        return None
    for role, pattern in _PLAIN_ROLES.items():
        if pattern.fullmatch(loose(name)):
            return Heading(role, plain=True)
    if found := _SIDE_WITH_CODE.fullmatch(name.strip()):
        return Heading(found[1].lower(), _language(found[2].lower().partition("-")[0]), plain=True)
    name = re.sub(r"^(\w+\.)+(?=\w)", "", name.strip())  # keep a dotted name's last part
    lower = name.lower()
    if lower in _COMMON or _COMMON_CODES.fullmatch(lower):
        return Heading(None, _COMMON.get(lower, lower[:2]), plain=True, code=len(name) == 2)
    if _WITH_SCRIPT.fullmatch(name):
        return Heading(None, _language(lower[:3]) or lower[:3])
    if (tag := _TAG.fullmatch(lower)) and (language := _language(tag[1])):
        return Heading(None, language, code=len(name) <= 3 and lower != "eng")
    return None if re.search(r"[.!?,;]$|^\W*\d*$", name) else _compound(name)


def stated_code(name: str) -> str | None:
    """Return the language code in a name such as `target (pt-BR)`, or None."""
    found = _SIDE_WITH_CODE.fullmatch(name.strip())
    return found[2] if found else None


def loose(name: str) -> str:
    """Normalise a name: fold its case, and turn underscores and hyphens into spaces."""
    return " ".join(re.split(r"[\s_-]+", name.strip().casefold()))


def _compound(name: str) -> Heading | None:
    """Interpret a compound name such as `English_Sentence`, `Source (EN)` or `srcText`."""
    outside = name.partition("(")[0]
    words, known = _words(outside), []
    for word in words:
        # In `My text` and `To translation` the short word is no language.
        is_code = " " not in outside.strip() or word.isupper() or word.lower() == "en"
        word = word.lower()
        language = _NAMES.get(word) or (_language(word) if is_code else None)
        if _NOT_TEXT.fullmatch(word):
            known.append(Heading("metadata"))
        elif word in _ROLES or language or _TEXT.fullmatch(word):
            known.append(Heading(_ROLES.get(word), language))
    is_identifier = bool(re.fullmatch(r"\w+_\w+", name))
    if not known or (len(known) < len(words) and not is_identifier):
        return None
    if Heading("metadata") in known:
        return Heading("metadata")
    noted = (_NAMES.get(x.lower()) or _language(x.lower()) for x in _words(name[len(outside) :]))
    languages = [*(each.language for each in known), *noted]
    return Heading(
        next((x.role for x in known if x.role), None), next(filter(None, languages), None)
    )


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name))


def _language(code: str) -> str | None:
    short = Locale(code).language if re.fullmatch("[a-z]{2,3}", code) else None  # eng becomes en
    return short if short in _CODES else None
