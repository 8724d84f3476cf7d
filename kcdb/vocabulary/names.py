"""Keys under which two spellings of one lab or one comparison identifier are equal."""

import re
import unicodedata
from functools import lru_cache

_FOOTNOTE = re.compile(r"^[*†‡\s]+|([*†‡§¹²³⁴⁵⁶⁷⁸⁹⁰]|\^\{?\w{1,2}\)?\}?|\s)+$")
_BETWEEN_DIGITS = re.compile(r"(?<=\d)[\W_]+(?=\d)")
# Normalising makes plain digits of these, which would turn K1² into K12.
_RAISED_AFTER_DIGIT = re.compile(r"(?<=\d)(?=[¹²³⁰⁴-⁹₀-₉①-⑳¼-¾])")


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
