"""Which characters a file's bytes stand for."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from charset_normalizer import from_bytes

from data_contracts.errors import BadPlan

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = (
    "äöüß",
    "àâæçéèêëîïôœùûüÿ",
    "áéíñóúü",
    "áàâãçéêíóôõú",
    "àèéìòù",
    "åæøé",
    "åäöéšž",
    "áæðéíóöúýþ",
)
# The letters beyond ASCII of each language that a Windows code page serves. Under the wrong page
# a word mixes the letters of several languages, or has a symbol inside it.
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": ("áčďéěíňóřšťúůýžäľĺôŕ", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("âçğıi̇îöşûü",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äõöšüž"),
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяєіїґђјљњћџў",),
    "cp1253": ("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋΐΰ",),
}
_OWN_SCRIPT = ("cp1251", "cp1253")
_OTHER_PAGES = ("cp850", "cp852", "cp866", "mac_roman", "iso8859_2", "iso8859_15", "cp1255",
                "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950")  # fmt: skip
_PUNCTUATION = "\u00a0–—‘’“”„«»…•·×±§°€"
_SIGNS = "£¥¢©®™‰ºªµ²³½¼¾¿¡"
_WORD = re.compile(rf"(?:[A-Za-z]|[^\x00-\x7f{_PUNCTUATION}])+")
_OUT_OF_PLACE = re.compile(r"[a-z][ŠŽŒŸ]|[a-z][À-Þ„”‘«»…§±][a-z]|[£¥][a-z]{3}")


def normalised(name: str) -> str:
    """A name without its case or spacing."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name).casefold())


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's pattern of zero bytes, gives away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2], head[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if len(high) > 1 and high.count(0) > 0.6 * len(high) and low.count(0) < 0.05 * len(low):
            return encoding
    return None


def _reads_well(text: str, page: str) -> bool:
    if _OUT_OF_PLACE.search(text):
        return False
    for word in {found.strip(_SIGNS) for found in _WORD.findall(text)}:
        foreign = [c for c in word.lower() if not c.isascii()]
        if not foreign:
            continue
        if not any(set(foreign) <= set(alphabet) for alphabet in _ALPHABETS[page]):
            return False
        all_foreign = len(foreign) == len(word)
        if not all_foreign if page in _OWN_SCRIPT else all_foreign and len(word) > 2:
            return False
    return True


def _decoded(data: bytes, page: str) -> str | None:
    try:
        return data.decode(page)
    except UnicodeDecodeError:
        return None


@dataclass(frozen=True)
class CodePage:
    """The likeliest encoding of text that is not UTF-8."""

    name: str
    sure: bool
    """False if another page would spell the words differently and as well."""


def code_page(sample: bytes, expected: Sequence[str] = ()) -> CodePage:
    """Choose a code page by the names that the plan expects, else by the words that it gives."""
    texts = {
        page: text for page in (*_ALPHABETS, *_OTHER_PAGES) if (text := _decoded(sample, page))
    }
    if wanted := [normalised(name) for name in expected if not name.isascii()]:
        plain = {page: normalised(text) for page, text in texts.items()}
        found = {page: sum(name in text for name in wanted) for page, text in plain.items()}
        if most := max(found.values(), default=0):
            fitting = [page for page in texts if found[page] == most]
            best = (p for p in fitting if p in _ALPHABETS and _reads_well(texts[p], p))
            return CodePage(next(best, fitting[0]), sure=True)
    fitting = [page for page in _ALPHABETS if page in texts and _reads_well(texts[page], page)]
    if fitting and (fitting[0] == "cp1252" or len({texts[page] for page in fitting}) == 1):
        return CodePage(fitting[0], sure=True)

    guess = from_bytes(sample, cp_isolation=fitting or list(texts)).best()
    return CodePage(guess.encoding if guess else next(iter(fitting or texts), "cp1252"), sure=False)


def decode_text(data: bytes) -> str:
    """The text of a plan as any editor saves it: UTF-8 or UTF-16, or a Windows code page.

    Line endings become ``\\n``. A code page that the words leave in doubt is refused: a wrong
    guess would misspell the titles in a report.

    Args:
        data: The file's bytes.

    Returns:
        The text, without any byte order mark.

    Raises:
        BadPlan: The bytes are not text, or their encoding is in doubt.
    """
    marked = marked_encoding(data)
    text = _decoded(data, marked or "utf-8")
    if text is None and marked is None and b"\0" not in data:
        page = code_page(data)
        if not page.sure:
            line = data.decode(errors="replace").split("\ufffd")[0].count("\n") + 1
            raise BadPlan(
                f"Line {line} is not UTF-8, and its encoding is in doubt. Save it again as UTF-8."
            )
        text = _decoded(data, page.name)
    if text is None or "\0" in text:
        raise BadPlan("The plan is not readable text, or is cut off. Save it again as UTF-8.")
    return re.sub(r"\r\n?", "\n", text.lstrip("\ufeff").removesuffix("\x1a"))
