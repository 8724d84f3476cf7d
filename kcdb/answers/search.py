"""The comparisons and the labs that fit some words."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from kcdb.answers import listings
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.columns import polars_schema
from kcdb.vocabulary.labs import country_code
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.quantities import Point, coordinates
from kcdb.vocabulary.units.parsing import known_unit

_QUANTITY = re.compile(r"(?<!\S)([-+]?[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?) ?([^\s0-9.,]\S*)")
_NEAR = 0.05
# A shorter word must be a whole name: "SP" is a lab, and no start of "spectral".
_SHORTEST_PART = 3


class _Item(NamedTuple):
    """A comparison or a lab, with the keys by which it is found."""

    names: set[str]
    words: set[str]
    country: str | None = None

    def fits(self, word: str) -> bool:
        key = name_key(word)
        if key in self.names or key in self.words:
            return True
        if self.country and self.country == country_code(word):
            return True
        return len(key) >= _SHORTEST_PART and (
            any(key in name for name in self.names) or any(w.startswith(key) for w in self.words)
        )


def _item(names: Iterable[str | None], texts: Iterable[str | None], country: str | None) -> _Item:
    known = [name for name in names if name]
    words = re.findall(r"\w+", " ".join(filter(None, [*known, *texts])))
    return _Item(set(map(name_key, known)), set(map(name_key, words)), country_code(country))


def _labs(snapshot: Snapshot) -> dict[str, _Item]:
    names = snapshot.whole("lab_directory").group_by("lab").agg("key").rows_by_key("lab")
    rows = snapshot.select("FROM labs ORDER BY lower(lab), lab").to_dicts()
    about = ("full_name", "country_name", "region", "formerly", "also_printed_as")
    return {
        row["lab"]: _item(
            [row["lab"], *names.get(row["lab"], [([],)])[0][0]], map(row.get, about), row["country"]
        )
        for row in rows
    }


def _is_near(wanted: Point, label: str) -> bool:
    reach = min(wanted.reach[0], _NEAR * abs(wanted.si or 0))
    return any(
        part.dimension == wanted.dimension and abs(part.si - (wanted.si or 0)) <= reach
        for part in coordinates(label)
        if part.si is not None
    )


def _terms(text: str) -> list[str | Point]:
    """Split a text into words and quantities. A country's name may have several words."""
    if country_code(text):
        return [text]
    terms: list[str | Point] = []

    def take(match: re.Match[str]) -> str:
        point = coordinates(match[0])[0]
        if point.si is None or not known_unit(match[2]):
            return match[0]
        terms.append(point)
        return " "

    return [*filter(name_key, _QUANTITY.sub(take, text).split()), *terms]


def _comparisons(snapshot: Snapshot, terms: list[str | Point]) -> list[dict[str, str]]:
    labs, labels = snapshot.remember(_labs), set(snapshot.whole("point")["point"])
    taking_part = snapshot.whole("entry")["comparison", "lab"].unique(maintain_order=True)
    found: list[dict[str, list[str]]] = []
    for term in terms:
        if isinstance(term, Point):
            fitting = [label for label in labels if _is_near(term, label)]
        else:
            fitting = [label for label in labels if name_key(term) == name_key(label)]
        names = [name for name, lab in labs.items() if isinstance(term, str) and lab.fits(term)]
        points = snapshot.whole("point").filter(pl.col("point").is_in(fitting))
        pairs = taking_part.filter(pl.col("lab").is_in(names)).rows()
        found.append({})
        for comparison, what in (*pairs, *points["comparison", "point"].rows()):
            found[-1].setdefault(comparison, []).append(what)
    rows = []
    for row in listings.comparisons(snapshot).to_dicts():
        name = row["comparison"]
        own = _item([name, row["family"]], [row["title"], row["quantity"]], None)
        by = [
            [] if isinstance(term, str) and own.fits(term) else others.get(name)
            for term, others in zip(terms, found, strict=True)
        ]
        if None not in by:
            reasons = dict.fromkeys(what for some in by for what in some or ())
            rows.append({"comparison": name, "found_by": ", ".join(reasons)})
    return rows


def search(snapshot: Snapshot, text: str) -> pl.DataFrame:
    """Return a row for each comparison, and for each lab, that fits every word."""
    terms, rows = _terms(" ".join(text.encode(errors="replace").decode().split())), []
    if terms:
        rows = _comparisons(snapshot, terms)
        for name, lab in snapshot.remember(_labs).items():
            if all(isinstance(term, str) and lab.fits(term) for term in terms):
                rows.append({"lab": name})
    titles = snapshot.whole("revision")["comparison", "title"]
    answer = pl.DataFrame(rows, schema=polars_schema("comparison lab found_by"))
    return answer.join(titles, "comparison", "left", maintain_order="left")
