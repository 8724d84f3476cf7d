"""What a snapshot holds: its comparisons, labs, results, reference values and labs' histories."""

from typing import Any

import polars as pl

from kcdb import notes
from kcdb.answers import degree_rows
from kcdb.answers.cautions import check_measurand
from kcdb.answers.lookup import (
    check_options,
    find_comparison,
    find_lab,
    nearest,
    points_of,
    rows_named,
    warn_of_state,
)
from kcdb.answers.releases.tables import as_printed, degrees_in, latest, releases_in
from kcdb.equivalence import collected
from kcdb.equivalence.degrees import as_view
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.dates import show_date
from kcdb.vocabulary.labs import country_code
from kcdb.vocabulary.names import name_key


def comparisons(snapshot: Snapshot, release: int | None = None) -> pl.DataFrame:
    rows = snapshot.remember(Snapshot.select, "FROM comparisons ORDER BY family, depth, comparison")
    if release is None:
        return rows.clone()
    counts = degrees_in(snapshot, release).group_by("comparison").agg(labs=pl.col("lab").n_unique())
    roots = releases_in(snapshot, release)["comparison"].to_list()
    root = pl.col("comparison").is_in(roots)
    return (
        rows.filter(root | pl.col("comparison").is_in(counts["comparison"].to_list()))
        .with_columns(
            labs=pl.lit(0, rows["labs"].dtype),
            release=pl.lit(release, pl.Int32),
            status=pl.when(root).then(pl.lit("root")).otherwise(pl.lit("linked")),
        )
        .update(counts.cast({"labs": rows["labs"].dtype}), on="comparison")
    )


def _in_country(row: dict[str, Any], text: str) -> bool:
    known = [row["country"] or "", row["country_name"] or ""]
    code = country_code(text)
    return name_key(text) in map(name_key, known) or bool(code and code == country_code(known[0]))


def labs(
    snapshot: Snapshot,
    release: int | None = None,
    country: str | None = None,
    region: str | None = None,
    lab: str | None = None,
) -> pl.DataFrame:
    rows = everything = snapshot.remember(Snapshot.select, "FROM labs ORDER BY lower(lab), lab")
    if release is not None:
        rows = rows.join(degrees_in(snapshot, release), on="lab", how="semi", maintain_order="left")
    if lab is not None:
        rows = rows.filter(lab=find_lab(snapshot, lab))
    if country or region:
        fits = [
            (not country or _in_country(row, country))
            and (not region or name_key(region) == name_key(row["region"] or ""))
            for row in rows.to_dicts()
        ]
        rows = rows.filter(pl.Series(fits, dtype=pl.Boolean))
        _say_what_is_known(everything, "region" if region else "country", rows.is_empty())
    for name, ids in rows.filter(pl.col("ror").str.contains(", "))["lab", "ror"].rows():
        notes.warn(
            "several-ror-ids",
            "{lab} has several ROR ids ({ids}), so it may stand for several labs.",
            lab=name,
            ids=ids,
        )
    return rows.clone()


def _say_what_is_known(rows: pl.DataFrame, column: str, none_fits: bool) -> None:
    if none_fits:
        notes.note(
            "no-lab-fits",
            "No lab fits. The column {column} has: {known}.",
            column=column,
            known=rows[column].drop_nulls().unique().sort().to_list() or "nothing",
        )
    if unknown := rows[column].null_count():
        notes.note(
            "labs-not-placed",
            "The {column} of {count} labs is not known. {$ingest} reads a directory of labs.",
            column=column,
            count=unknown,
        )


def _at_points(
    snapshot: Snapshot, view: str, order: str, name: str, artefact: str | None, at: str | None
) -> pl.DataFrame:
    points = nearest(points_of(snapshot, name, artefact), at, name)
    rows = snapshot.select(f"FROM {view} WHERE comparison = $name ORDER BY {order}", {"name": name})
    return rows.join(points, on="point_id", how="semi", maintain_order="left")


def results(
    snapshot: Snapshot, comparison: str, artefact: str | None, at: str | None, lab: str | None
) -> pl.DataFrame:
    name = find_comparison(snapshot, comparison)["comparison"]
    rows = _at_points(snapshot, "results", "kind, point_id, entry_id", name, artefact, at)
    return rows if lab is None else rows.filter(lab=find_lab(snapshot, lab))


def reference(
    snapshot: Snapshot, comparison: str, artefact: str | None, at: str | None
) -> pl.DataFrame:
    member = find_comparison(snapshot, comparison)
    name = member["comparison"]
    rows = _at_points(snapshot, "reference_values", "point_id", name, artefact, at)
    rows = rows.with_columns(doubt=pl.lit(None, pl.String))
    release = snapshot.remember(latest).get(name)
    if release and release["doubt"] and release["value_text"]:
        # It is printed, but the analysis cannot use it.
        row = as_printed(release) | {"comparison": name, "doubt": release["doubt"]}
        row |= {"artefact": "", "point": "", "point_id": 1, "method": "published"}
        return pl.DataFrame([row | {"expanded_u": row["u"] and 2 * row["u"]}], schema=rows.schema)
    _say_if_none(snapshot, member, rows.is_empty())
    _warn_of_repeats(snapshot, member, rows)
    check_measurand(snapshot, name, rows["point_id"])
    return rows


def _warn_of_repeats(snapshot: Snapshot, member: dict[str, Any], rows: pl.DataFrame) -> None:
    """Name the labs that have several results in one of these reference values."""
    degrees = snapshot.degrees_of(member["family"], member["comparison"]).filter("in_reference")
    counts = degrees.join(rows, on="point_id", how="semi").group_by("lab", "point_id").len()
    most = counts.filter(pl.col("len") > 1).group_by("lab").agg(pl.col("len").max()).sort("lab")
    if most.height and not _is_fitted_by_link(snapshot, member["comparison"]):
        notes.warn(
            "lab-counts-several-times",
            "{labs} in the reference value, and each has a weight of its own. To count "
            'a lab once, exclude its other runs under [reference], or choose method = "network".',
            labs=[f"{lab} has {count} results" for lab, count in most.rows()],
        )


def expand_reference(
    snapshot: Snapshot, rows: pl.DataFrame, coverage: float | None
) -> pl.DataFrame:
    """Replace k = 2 by each reference value's factor for a coverage probability."""
    if coverage is None:
        return rows
    check_options("own", coverage)
    from kcdb.answers.coverage import of_references

    k = of_references(snapshot, rows, coverage)
    return rows.with_columns(k, expanded_u=k * rows["u"])


def _is_fitted_by_link(snapshot: Snapshot, name: str) -> bool:
    from kcdb.analysis.links.methods import link_method

    methods = rows_named(snapshot, "link", name)["link_method"]
    return any(link_method(method).fits_results for method in methods)


def _say_if_none(snapshot: Snapshot, member: dict[str, Any], is_empty: bool) -> None:
    name, root = member["comparison"], member["family"]
    method = snapshot.whole("method").filter(comparison=name)["reference_method"][0]
    if _is_fitted_by_link(snapshot, name):
        if member["waits_for"]:
            why = f"its fit waits for {member['waits_for']}"
        else:
            why = f"these are its artefacts' fitted values on the scale of {root}"
    elif not is_empty:
        return
    elif name in snapshot.whole("release_series")["comparison"]:
        why = "this release gives none" if name == root else f"its DoEs are against that of {root}"
    else:
        why = "only its DoEs were printed" if method == "published" else "this is an overall DoE"
    notes.note(
        "no-reference-value", "{name} has no reference value of its own: {why}.", name=name, why=why
    )


def history(snapshot: Snapshot, lab: str, family: str | None) -> pl.DataFrame:
    root = find_comparison(snapshot, family)["family"] if family else None
    stored = degree_rows.of_labs(snapshot, [find_lab(snapshot, lab)]).lazy()
    rows = snapshot.select(
        "FROM history_of($source) ORDER BY "
        "min(date) OVER (PARTITION BY comparison) NULLS LAST, comparison, point_id, run",
        {"source": collected(as_view(stored.filter(family=root) if root else stored))},
    )
    if rows.is_empty():
        where = f"the family of {root}" if root else "the store"
        notes.note("lab-without-does", "{lab} has no DoE in {where}.", lab=lab, where=where)
    warn_of_state(snapshot, rows["comparison"])
    shown = [day and show_date(day, text) for day, text in rows["date", "date_text"].rows()]
    return rows.with_columns(date_shown=pl.Series(shown, dtype=pl.String))
