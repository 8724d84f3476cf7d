"""Releases and submissions, with what follows from the submissions beside what was published."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from kcdb import notes
from kcdb.answers.finding import find_comparison, find_lab
from kcdb.answers.releases.choice import as_printed, latest, series_of
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.names import name_key

# The files' schema dates the CCRI(II)'s choice of the power-moderated mean to this year.
PMM_SINCE = 2013
_COMPUTED = dict.fromkeys(("weight", "d", "expanded_u"), pl.Float64)
_RECOMPUTED = {
    **dict.fromkeys(("computed", "computed_u"), pl.Float64),
    **dict.fromkeys(("computed_unit", "note"), pl.String),
}


@dataclass(frozen=True)
class Inputs:
    """A series' submissions, one row each, and how far they suffice for its latest release."""

    rows: pl.DataFrame
    lacking: str | None  # why no reference value follows from them
    assumed: str | None  # what the reference value needs and the file does not say


def _listed(rows: pl.DataFrame) -> str:
    return ", ".join(
        f"{lab or 'a lab'} {year or ''}".strip() for lab, year in rows["lab", "year"].rows()
    )


def inputs(snapshot: Snapshot, series: str) -> Inputs:
    """Take each submission as the mean of its results, and of their u, which are correlated.

    The mean is the schema's rule for several ampoules. Of several methods, the file does not say
    which one or which mean counted, so the mean is only an assumption there.
    """
    key = ["comparison", "submission_id"]
    whole = pl.col("doubt").is_null().all()
    results = (
        snapshot.read("submission_result", pl.col("comparison") == series)
        .group_by(key)
        .agg(
            *(pl.when(whole).then(pl.col(name).mean()) for name in ("value", "u")),
            pl.col("value_step", "u_step").mean(),
            results=pl.len().cast(pl.Int32),
            is_assumed=(pl.struct("value", "u").n_unique() > 1)
            & (pl.col("solutions").drop_nulls().n_unique() < pl.len()),
            doubt=pl.col("doubt").drop_nulls().first(),
        )
    )
    rows = (
        snapshot.read("submission", pl.col("comparison") == series)
        .join(results, on=key, how="left")
        .with_columns(pl.col("results").fill_null(0), pl.col("is_assumed").fill_null(False))
        .sort("submission_id")
    )
    counted, release = rows.filter("in_reference"), snapshot.remember(latest).get(series)
    lacking = None
    if release and release["year"] < PMM_SINCE:
        lacking = f"the power-moderated mean has been in use only since {PMM_SINCE}"
    elif (unflagged := rows.filter(pl.col("in_reference").is_null())).height:
        lacking = f"the file does not say whether {_listed(unflagged)} counts"
    elif (unusable := counted.filter(pl.col("value").is_null())).height:
        lacking = f"{_listed(unusable)} counts in the reference value, but has no usable result"
    elif counted.height < 2:
        lacking = "fewer than two submissions count in the reference value"
    assumed = None
    if (several := counted.filter("is_assumed")).height:
        assumed = f"which result or mean counted for {_listed(several)}"
    return Inputs(rows, lacking, assumed)


def _evaluate(given: Inputs) -> tuple[float, float, pl.DataFrame]:
    from kcdb.stats.consensus import consensus

    usable = given.rows.filter(pl.col("value").is_not_null())
    found = consensus("pmm", *(usable[n].to_numpy()[None] for n in ("value", "u", "in_reference")))
    figures = {"weight": found.weights[0], "d": found.d[0], "expanded_u": 2 * found.u_d[0]}
    degrees = usable.select("submission_id").hstack(pl.DataFrame(figures))
    return float(found.value[0]), float(found.u[0]), degrees


def _remark(given: Inputs) -> str | None:
    if given.lacking:
        return f"not recomputed: {given.lacking}"
    return given.assumed and f"the file does not say {given.assumed}; the plain mean is taken"


def with_submissions(snapshot: Snapshot, series: str, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the latest release's DoEs, each with its submission's id where just one fits."""
    degrees = snapshot.select(
        "FROM release_does WHERE family = $series AND is_latest "
        "ORDER BY comparison <> family, comparison, entry_id",
        {"series": series},
    )
    valid = rows.filter("has_doe").to_dicts()

    def match(lab: str, comparison: str) -> int | None:
        found = [one for one in valid if one["lab"] == lab]
        if len(found) > 1 or (degrees["lab"] == lab).sum() > 1:
            key = name_key(comparison)
            found = [one for one in found if name_key(one["linked_comparison"] or series) == key]
        return found[0]["submission_id"] if len(found) == 1 else None

    ids = [lab and match(lab, name) for lab, name in degrees["lab", "comparison"].rows()]
    found = pl.Series(ids, dtype=pl.Int32)
    return degrees.with_columns(submission_id=pl.when(~found.is_duplicated()).then(found))


def submissions(snapshot: Snapshot, comparison: str, lab: str | None) -> pl.DataFrame:
    name, series = (
        find_comparison(snapshot, comparison)["comparison"],
        series_of(snapshot, comparison),
    )
    given, unit = (
        inputs(snapshot, series),
        snapshot.whole("revision").filter(comparison=series)["unit"][0],
    )
    computed = pl.DataFrame(schema={"submission_id": pl.Int32, **_COMPUTED})
    if not given.lacking:
        computed = _evaluate(given)[2]
        notes.note("d and expanded_u are recomputed by the power-moderated mean, and not official.")
    if remark := _remark(given):
        notes.warn(f"{series}: {remark}.")
    published = with_submissions(snapshot, series, given.rows).select(
        "submission_id", published_d="d", published_expanded_u=2 * pl.col("u")
    )
    note = (
        pl.when(pl.col("results") == 0)
        .then(pl.lit("no result"))
        .when(pl.col("doubt").is_not_null())
        .then(pl.format("not used: {}", "doubt"))
        .when("is_assumed")
        .then(pl.format("assumed: mean of {} methods", "results"))
        .when(pl.col("results") > 1)
        .then(pl.format("mean of {}", "results"))
    )
    rows = (
        given.rows.join(computed, on="submission_id", how="left")
        .join(published, on="submission_id", how="left")
        .sort("submission_id")
        .select(
            *("comparison", "lab", "lab_as_printed", "year", "value", "u"),
            pl.lit(unit).alias("unit"),
            *("in_reference", "has_doe", *_COMPUTED, "published_d", "published_expanded_u"),
            *("linked_comparison", note.alias("note"), "submission_id", "source_row"),
        )
    )
    if name != series:
        keys = [name_key(text or "") for text in rows["linked_comparison"]]
        rows = rows.filter(pl.Series(keys, dtype=pl.String) == name_key(name))
    return rows if lab is None else rows.filter(lab=find_lab(snapshot, lab))


def releases(snapshot: Snapshot, comparison: str | None) -> pl.DataFrame:
    rows = snapshot.select(
        "FROM releases WHERE $series IS NULL OR comparison = $series "
        "ORDER BY comparison, release_id",
        {"series": comparison and series_of(snapshot, comparison)},
    )

    def completed(row: dict[str, Any]) -> dict[str, Any]:
        if row["is_latest"]:
            given = inputs(snapshot, row["comparison"])
            row["note"] = _remark(given)
            if not given.lacking:
                row["computed"], row["computed_u"], _ = _evaluate(given)
                row["computed_unit"] = row["unit"]
        return row | as_printed(row) if row["doubt"] else row

    schema = {**rows.schema, **pl.Schema(_RECOMPUTED)}
    return pl.DataFrame(list(map(completed, rows.to_dicts())), schema=schema)


def doubts(snapshot: Snapshot, comparison: str | None) -> pl.DataFrame:
    return snapshot.select(
        "FROM doubts WHERE $series IS NULL OR family = $series "
        "ORDER BY family, about = 'detail', source_row, doubt",
        {"series": comparison and series_of(snapshot, comparison)},
    )
