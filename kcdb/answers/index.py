"""Search and filter comparisons by the parts of their identifiers, with or without results."""

import polars as pl

from kcdb import notes
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.names import KINDS, Identifier, name_key, parse_identifier

_PARTS = {name: pl.Int32 if name == "number" else pl.String for name in Identifier._fields}


def _kind(text: str) -> str:
    kind = KINDS.get(text.strip().upper(), text.strip().lower())
    if kind not in KINDS.values():
        raise InputError(
            "no-such-kind",
            "There is no kind {text!r}. The kinds are {kinds}.",
            text=text,
            kinds=list(KINDS.values()),
        )
    return kind


def _of_body(rows: pl.DataFrame, text: str) -> pl.Series:
    bodies = rows["body"].str.split(".")
    # A committee is often written with its section, as in CCRI(II).
    if "(" in text:
        return pl.Series(
            [name_key(name.split("-")[0]) == name_key(text) for name in rows["comparison"]]
        )
    wanted = text.strip().upper()
    return bodies.list.contains(wanted) | (rows["body"] == wanted)


def _of_area(rows: pl.DataFrame, text: str) -> pl.Series:
    wanted = name_key(text).upper()
    return (rows["area"] == wanted) | (rows["area"] + rows["branch"] == wanted)


def _with_words(rows: pl.DataFrame, words: str) -> pl.Series:
    def holds(name: str, title: str | None, word: str) -> bool:
        return name_key(word) in name_key(name) or word.casefold() in (title or "").casefold()

    texts = rows["comparison", "title"].rows()
    return pl.Series(
        [all(holds(name, title, word) for word in words.split()) for name, title in texts]
    )


def filtered(
    rows: pl.DataFrame, body: str | None, area: str | None, kind: str | None, search: str | None
) -> pl.DataFrame:
    """Add the parts of each row's identifier, and keep the rows that were asked for."""
    parts = [parse_identifier(name) for name in rows["comparison"]]
    rows = rows.hstack(pl.DataFrame(parts, schema=_PARTS, orient="row"))
    # A column that is newer than the parts goes after them.
    rows = everything = rows.select(pl.exclude("stage"), pl.col("^stage$"))
    if kind:
        rows = rows.filter(kind=_kind(kind))
    for text, fits in ((body, _of_body), (area, _of_area), (search, _with_words)):
        if text and rows.height:
            rows = rows.filter(fits(rows, text.encode("utf-8", "replace").decode()))
    if rows.is_empty() and everything.height:
        known = [
            f" The {plural} are {', '.join(everything[name].drop_nulls().unique().sort())}."
            for name, plural, asked in (("body", "bodies", body), ("area", "areas", area))
            if asked and everything[name].count()
        ]
        notes.note("no-comparison-fits", "No comparison fits.{known}", known="".join(known))
    irregular = everything["kind"].null_count()
    if (area or kind) and irregular:
        notes.note(
            "irregular-identifiers",
            "Irregular identifiers, which have no area or kind, are left out: {count}.",
            count=irregular,
        )
    return rows


def index(
    snapshot: Snapshot,
    missing: bool,
    body: str | None,
    area: str | None,
    kind: str | None,
    search: str | None,
) -> pl.DataFrame:
    rows = snapshot.select("FROM comparison_index ORDER BY comparison")
    if not rows["file"].count():
        notes.note("no-index", "The store holds no index. Add one with {$ingest}.")
    rows = filtered(rows, body, area, kind, search)
    lacking = rows.filter(~pl.col("has_results"))
    notes.note(
        "comparisons-without-results",
        "{count} of {total} comparisons have no results.",
        count=lacking.height,
        total=rows.height,
    )
    return lacking if missing else rows
