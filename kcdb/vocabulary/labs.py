"""Which names belong to one lab, and in which country it is.

The answer depends on no order of the names. A country is known by its ISO 3166 code, however a
source writes it.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from typing import NamedTuple

from kcdb.vocabulary.names import name_key

# Names that the KCDB and its users write, and that ISO 3166 does not list.
_OTHER_COUNTRY_NAMES = {
    "Chinese Taipei": "TW",
    "European Union": "EU",
    "Great Britain": "GB",
    "Hong Kong, China": "HK",
    "Korea": "KR",
    "Russia": "RU",
    "Turkey": "TR",
    "UK": "GB",
}


class Lab(NamedTuple):
    """A lab as one recipe knows it: the key of its name, and its country if that is stated."""

    key: str
    country: str = ""


class LabName(NamedTuple):
    """One name of a lab. ``kind`` is current, printed, former, variant or misprint."""

    lab: Lab
    name: str
    kind: str


def parent_name(name: str) -> str | None:
    """Return the organisation in a name such as "NMC, A*STAR"."""
    institute, _, parent = name.rpartition(",")
    return parent.strip() if institute else None


def sole_countries(labs: Iterable[Lab]) -> dict[str, str]:
    """Return the country of each name that is given with just one."""
    countries: dict[str, set[str]] = defaultdict(set)
    for lab in labs:
        if lab.country:
            countries[lab.key].add(lab.country)
    return {key: min(stated) for key, stated in countries.items() if len(stated) == 1}


def resolve(
    names: Iterable[LabName], homes: Mapping[str, str] | None = None
) -> dict[Lab, tuple[str, str]]:
    """Map each lab to the name and the country under which it is shown.

    A former name or a variant that one recipe declares holds for all recipes, unless two labs
    claim it. A misprint holds only in its own recipe, and near names are never merged.
    ``homes`` gives the country that a name without one stands for.

    >>> new, old = Lab("new"), Lab("old")
    >>> resolve([LabName(new, "NEW", "current"), LabName(new, "OLD", "former"),
    ...          LabName(old, "Old", "printed")])[old]
    ('NEW', '')
    """
    known = sorted(set(names))
    labs = {name.lab for name in known}
    countries = {**sole_countries(labs), **(homes or {})}

    def placed(lab: Lab) -> Lab:
        return Lab(lab.key, lab.country or countries.get(lab.key, ""))

    claims: dict[str, set[Lab]] = defaultdict(set)
    for name in known:
        if name.kind in ("former", "variant") and name_key(name.name) != name.lab.key:
            claims[name_key(name.name)].add(placed(name.lab))

    def latest(lab: Lab, seen: tuple[Lab, ...] = ()) -> Lab:
        if lab in seen:
            return min(seen[seen.index(lab) :])
        heirs = {
            latest(heir, (*seen, lab))
            for heir in claims.get(lab.key, ())
            if not lab.country or heir.country in ("", lab.country)
        }
        return heirs.pop() if len(heirs) == 1 else lab

    final = {lab: latest(placed(lab)) for lab in labs}
    spelling: dict[Lab, str] = {}
    for kind in ("current", "printed"):
        for name in known:
            if name.kind == kind:
                spelling.setdefault(placed(name.lab), name.name)
    namesakes: dict[str, set[Lab]] = defaultdict(set)
    for lab in final.values():
        namesakes[lab.key].add(lab)

    def shown(lab: Lab) -> str:
        name = spelling.get(lab, lab.key)
        return f"{name} ({lab.country})" if lab.country and len(namesakes[lab.key]) > 1 else name

    return {lab: (shown(end), end.country) for lab, end in final.items()}


def _words(name: str) -> frozenset[str]:
    plain = unicodedata.normalize("NFD", name.casefold()).encode("ascii", "ignore").decode()
    return frozenset(re.findall("[a-z]+", plain)) - {"of", "the"}


@cache
def _codes() -> dict[frozenset[str], str]:
    from pycountry import countries

    fields = ("alpha_2", "alpha_3", "name", "official_name", "common_name")
    listed = {
        _words(name): country.alpha_2
        for country in countries
        for name in filter(None, (getattr(country, field, None) for field in fields))
    }
    return listed | {_words(name): code for name, code in _OTHER_COUNTRY_NAMES.items()}


def country_code(name: str | None) -> str | None:
    """Return a country's two letters, or None if its name is not known.

    >>> [country_code(name) for name in ("Republic of Korea", "Türkiye", "deu", "Utopia")]
    ['KR', 'TR', 'DE', None]
    """
    return _codes().get(_words(name)) if name else None
