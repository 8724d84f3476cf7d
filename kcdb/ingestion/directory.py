"""A directory of labs: acronyms with full names, countries, regions, former names and ROR ids."""

import re
import unicodedata
from collections.abc import Collection
from typing import Any

from kcdb import notes
from kcdb.vocabulary.countries import country_code
from kcdb.vocabulary.names import name_key

_ACRONYM = ("acronym", "accronym", "abbreviation", "shortname")
# Each column, with the keys of the headings that it goes by. The BIPM's file has "Accronym".
HEADINGS = {
    "name": (*_ACRONYM, "lab", "laboratory", "nmi", "institute"),
    "full_name": ("fullname", "longname", "name"),
    "country_name": ("country", "economy", "state", "countrycode"),
    "region": ("region", "rmo"),
    "formerly": (
        "formerly",
        *(
            f"{age}{word}{plural}"
            for age in ("former", "old", "past", "previous")
            for word in ("acronym", "accronym", "name")
            for plural in ("", "s")
        ),
    ),
    "ror": ("ror", "rorid", "roridentifier"),
}
_ACCENTS = dict(
    zip(
        "\"'`^~=.cvuHrk",
        "\u0308\u0301\u0300\u0302\u0303\u0304\u0307\u0327\u030c\u0306\u030b\u030a\u0328",
        strict=True,
    )
)
_LETTERS = {"ss": "ß", "o": "ø", "O": "Ø", "l": "ł", "L": "Ł", "ae": "æ", "aa": "å", "i": "i"}
_TEX_LETTER = re.compile(rf"\\({'|'.join(_LETTERS)})(?![A-Za-z])(?:{{}})?")
_TEX_ACCENT = re.compile(r"""\\(["'`^~=.]|[cvuHrk](?={))(?:{(\w)}|(\w))""")
_ROR = re.compile(r"(?:(?:https?://)?(?:www\.)?ror\.org/)?(0[0-9a-z]{8})/?")


def fits(found: Collection[str], keys: Collection[str]) -> bool:
    """Whether a header is a directory's. A table of results may have a lab and a country too."""
    return "name" in found and len(found) > (1 if set(_ACRONYM) & set(keys) else 2)


def without_tex(text: str) -> str:
    r"""Spell out the accents that are written as in TeX.

    >>> without_tex(r'Me\ss{}wesen und Warenpr\"{u}fung, Radia\c{c}\~oes')
    'Meßwesen und Warenprüfung, Radiações'
    """
    text = _TEX_LETTER.sub(lambda found: _LETTERS[found[1]], text)
    text = _TEX_ACCENT.sub(lambda found: (found[2] or found[3]) + _ACCENTS[found[1]], text)
    return unicodedata.normalize("NFC", text)


def read_row(cells: dict[str, str | None], place: str) -> dict[str, Any]:
    row = {
        name: without_tex(text) if text and text.strip("-–—") else None
        for name, text in cells.items()
    }
    former = (name.strip() for name in re.split("[,;]", row["formerly"] or ""))
    ror = _ROR.fullmatch((row["ror"] or "").lower())
    if row["ror"] and not ror:
        notes.warn(
            "not-a-ror-id",
            "{place}: {text!r} is not a ROR id such as https://ror.org/055vkyj43, and is not read.",
            place=place,
            text=row["ror"],
        )
    return row | {
        "key": name_key(row["name"] or ""),
        "country": country_code(row["country_name"]),
        "formerly": ", ".join(filter(None, former)) or None,
        "ror": ror and f"https://ror.org/{ror[1]}",
    }
