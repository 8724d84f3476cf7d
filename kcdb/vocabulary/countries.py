"""Countries by their ISO 3166 codes, however a source writes them."""

import re
import unicodedata
from functools import cache

# Names that the KCDB and its users write, and that ISO 3166 does not list.
_OTHERS = {
    "Chinese Taipei": "TW",
    "European Union": "EU",
    "Great Britain": "GB",
    "Hong Kong, China": "HK",
    "Korea": "KR",
    "Russia": "RU",
    "Turkey": "TR",
    "UK": "GB",
}


def _words(name: str) -> frozenset[str]:
    plain = unicodedata.normalize("NFD", name.casefold()).encode("ascii", "ignore").decode()
    return frozenset(re.findall("[a-z]+", plain)) - {"of", "the"}


@cache
def _codes() -> dict[frozenset[str], str]:
    from pycountry import countries

    fields = ("alpha_2", "alpha_3", "name", "official_name", "common_name")
    found = {
        _words(name): country.alpha_2
        for country in countries
        for name in filter(None, (getattr(country, field, None) for field in fields))
    }
    return found | {_words(name): code for name, code in _OTHERS.items()}


def country_code(name: str | None) -> str | None:
    """Return a country's two letters, or None if its name is not known.

    >>> [country_code(name) for name in ("Republic of Korea", "Türkiye", "deu", "Utopia")]
    ['KR', 'TR', 'DE', None]
    """
    return _codes().get(_words(name)) if name else None
