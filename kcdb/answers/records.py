"""All DoEs of a lab or a country, on every basis, with their dates."""

import re
from collections.abc import Collection
from datetime import date

import polars as pl

from kcdb import notes
from kcdb.answers import degree_rows, listings
from kcdb.answers.lookup import find_lab, warn_of_state
from kcdb.equivalence import collected
from kcdb.equivalence.degrees import as_view, on_basis
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.dates import show_date
from kcdb.vocabulary.names import name_key

_KEYS = ["comparison", "point_id", "lab", "run"]
_COLUMNS = (
    "lab date date_shown age comparison family quantity artefact point run basis d d_imag d_abs "
    "expanded_u unit d_ppm expanded_u_ppm en equivalent propagated_expanded_u "
    "propagated_expanded_u_ppm propagated_equivalent expanded_u_neg expanded_u_neg_ppm "
    "expanded_u_pos expanded_u_pos_ppm"
)
_DAYS_IN_YEAR = 365.25
_FILLERS = {"of", "the", "and", "in", "at", "from", "to", "for", "with"}


def labs_meant(snapshot: Snapshot, lab: str | None, country: str | None) -> list[str]:
    if lab is None and country is None:
        raise InputError("lab-or-country-needed", "Name a lab, or give {--country}.")
    if country is None:
        return [find_lab(snapshot, lab or "")]
    return listings.labs(snapshot, country=country, lab=lab)["lab"].to_list()


def dates(snapshot: Snapshot, degrees: pl.DataFrame) -> pl.DataFrame:
    """Return when each of these DoEs was measured. They are rows of the view ``doe``."""
    rows = snapshot.select("FROM history_of($source)", {"source": degrees})
    shown = [day and show_date(day, text) for day, text in rows["date", "date_text"].rows()]
    return rows.select(
        *_KEYS,
        "date",
        date_shown=pl.Series(shown, dtype=pl.String),
        age=(date.today() - pl.col("date")).dt.total_days() / _DAYS_IN_YEAR,
    )


def words_of(text: str | None) -> set[str]:
    """Return the words that tell one quantity from another, each without a plural's ending.

    >>> sorted(words_of("Volumes of gas, and mass, 20 L"))
    ['gas', 'mass', 'volume']
    """
    words = map(name_key, re.findall(r"[^\W\d_]{3,}", text or ""))
    return {re.sub(r"(?<=..[^s])s$", "", word) for word in words if word not in _FILLERS}


def subjects(snapshot: Snapshot) -> dict[str, set[str]]:
    """Return the words of each comparison's quantity and title."""
    rows = snapshot.whole("revision")["comparison", "quantity", "title"].rows()
    return {name: words_of(quantity) | words_of(title) for name, quantity, title in rows}


def on_every_basis(snapshot: Snapshot, labs: Collection[str]) -> pl.DataFrame:
    """Return the own, the linked and the printed DoEs. One that repeats another is left out."""
    computed = collected(as_view(degree_rows.of_labs(snapshot, labs).lazy()))
    printed = degree_rows.of_labs(snapshot, labs or [""], "published")
    printed = collected(on_basis(printed.lazy(), "published"))
    is_root, is_linked = pl.col("comparison") == pl.col("family"), pl.col("basis") == "linked"
    has_own = (pl.col("basis") == "own").any().over(_KEYS)
    only_printed = computed.filter(origin="published")["comparison"].implode()
    rows = pl.concat(
        [
            computed.filter(~(is_root & is_linked & has_own)),
            printed.filter(~pl.col("comparison").is_in(only_printed)),
        ],
        how="diagonal_relaxed",
    )
    return (
        rows.join(dates(snapshot, computed), on=_KEYS, how="left", maintain_order="left")
        .join(
            snapshot.whole("revision")["comparison", "quantity"],
            "comparison",
            maintain_order="left",
        )
        .sort(pl.col("date").min().over("comparison"), *_KEYS, nulls_last=True, maintain_order=True)
        .select(_COLUMNS.split())
    )


def record(
    snapshot: Snapshot,
    lab: str | None,
    country: str | None,
    quantity: str | None,
    years: float | None,
    everything: bool,
) -> pl.DataFrame:
    rows = on_every_basis(snapshot, labs_meant(snapshot, lab, country))
    if quantity:
        wanted, known = words_of(quantity), snapshot.remember(subjects)
        names = [name for name, words in known.items() if wanted and wanted <= words]
        rows = rows.filter(pl.col("comparison").is_in(names))
    if years is not None:
        if not years > 0:
            raise InputError("years-not-positive", "{--years} must be above zero.")
        rows = rows.filter((pl.col("age") <= years).fill_null(True))
        if undated := rows.filter(pl.col("age").is_null())["comparison"].unique().sort().to_list():
            notes.note("dates-unknown", "{names} have no dates, and are kept.", names=undated)
    warn_of_state(snapshot, rows["comparison"])
    if everything:
        return rows
    failing = rows.filter(~pl.col("equivalent") | ~pl.col("propagated_equivalent"))
    results = ["comparison", "artefact", "point", "lab", "run"]
    notes.note(
        "failures-counted",
        "Not equivalent on some basis: {count} of {results} results. Comparisons: {comparisons}.",
        count=failing.select(results).n_unique(),
        results=rows.select(results).n_unique(),
        comparisons=rows["comparison"].n_unique(),
    )
    return failing
