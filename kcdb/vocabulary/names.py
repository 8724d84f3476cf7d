"""Names of labs and comparisons: the keys under which two spellings are equal, and their parts.

The parts of a comparison's identifier serve search and filters, and never make a link.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_FOOTNOTE = re.compile(r"^[*†‡\s]+|([*†‡§¹²³⁴⁵⁶⁷⁸⁹⁰]|\^\{?\w{1,2}\)?\}?|\s)+$")
_BETWEEN_DIGITS = re.compile(r"(?<=\d)[\W_]+(?=\d)")
# Normalising makes plain digits of these, which would turn K1² into K12.
_RAISED_AFTER_DIGIT = re.compile(r"(?<=\d)(?=[¹²³⁰⁴-⁹₀-₉①-⑳¼-¾])")

KINDS = {"K": "key", "S": "supplementary", "P": "pilot"}
# Each area, with the branches that its identifiers name.
_AREAS = {
    "AUV": ("A", "U", "V", "W"),
    "EM": ("RF", "M", "BIPM"),
    "L": (),
    "M": ("D", "F", "FF", "G", "H", "M", "P", "T", "V"),
    "PR": (),
    "QM": (),
    "RI": ("I", "II", "III"),
    "T": (),
    "TF": (),
}
AREAS = tuple(_AREAS)
_REGIONS = "AFRIMETS|APMP|COOMET|EURAMET|EUROMET|GULFMET|SADCMET|SIM"
_AREA = "|".join(sorted(AREAS, key=len, reverse=True))
_REGULAR = re.compile(
    rf"(?:(?P<body>BIPM|(?:{_REGIONS})(?:\.(?:{_REGIONS}))?)\.|CC)(?P<area>{_AREA})"
    r"(?:\.(?P<branch>[A-Z]+)|\((?P<section>I{1,3})\))?"
    r"-(?P<kind>[KSP])(?P<number>[1-9][0-9]{0,5})(?![0-9])[.-]?(?P<suffix>[A-Z0-9][A-Z0-9.()-]*)?",
    re.IGNORECASE | re.ASCII,
)
_BODY = re.compile(rf"(?:BIPM|{_REGIONS}|CC(?:{_AREA}))\b", re.IGNORECASE | re.ASCII)
_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-"))


@lru_cache(maxsize=8192)
def name_key(name: str) -> str:
    """Ignore case, spaces and punctuation, but never run two numbers together.

    >>> name_key("EURAMET.M.FF-K4b") == name_key("euramet.m.ff-k4.b")
    True
    >>> name_key("CCQM-K11.2") == name_key("CCQM-K112")
    False
    """
    text = unicodedata.normalize("NFKC", _RAISED_AFTER_DIGIT.sub(".", name)).casefold()
    parts = (
        # Marks carry the vowels of many scripts, so they count as letters.
        "".join(c for c in part if unicodedata.category(c)[0] in "LMN" or c == "+")
        for part in _BETWEEN_DIGITS.split(text)
    )
    return ".".join(parts) or text.strip()


def without_footnote(name: str) -> str:
    """Drop the footnote marks around a printed name, and tidy its spaces.

    >>> without_footnote("*KRISS"), without_footnote("SP*"), without_footnote("A*STAR")
    ('KRISS', 'SP', 'A*STAR')
    """
    return unicodedata.normalize("NFC", " ".join(_FOOTNOTE.sub("", name).split()))


class Identifier(NamedTuple):
    """What an identifier says. An irregular one says at most its body."""

    body: str | None = None  # "APMP", or "APMP.SIM" for a joint comparison
    area: str | None = None  # "M", which a committee's name holds too
    branch: str | None = None  # "FF", or "II" in RI(II)
    kind: str | None = None  # "key"
    number: int | None = None  # 4
    suffix: str | None = None  # "b", "1.2011" or "Co-60"


def parse_identifier(text: str) -> Identifier:
    """Split an identifier. Nothing is corrected, since a slip may spell another comparison.

    >>> parse_identifier("SIM.M.FF-K99.b")
    Identifier(body='SIM', area='M', branch='FF', kind='key', number=99, suffix='b')
    >>> parse_identifier("SIM.MM.FF-K99")[:2]
    ('SIM', None)
    """
    text = text.strip() if text.isascii() else text.strip().translate(_DASHES)
    if match := _REGULAR.fullmatch(text):
        area = match["area"].upper()
        branch = (match["branch"] or match["section"] or "").upper()
        if not branch or branch in _AREAS[area]:
            return Identifier(
                (match["body"] or f"CC{area}").upper(),
                area,
                branch or None,
                KINDS[match["kind"].upper()],
                int(match["number"]),
                match["suffix"],
            )
    body = _BODY.match(text)
    return Identifier(body[0].upper() if body else None)
