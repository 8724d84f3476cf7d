"""Releases and submissions, with what follows from the submissions beside what was published."""

import polars as pl

from kcdb import notes
from kcdb.answers.lookup import find_comparison, find_lab
from kcdb.answers.releases import tables
from kcdb.ingestion.bipm.submissions import Row, Submissions
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.columns import polars_schema
from kcdb.vocabulary.names import name_key

_SUBMISSIONS = polars_schema(
    "comparison lab lab_as_printed year value u unit in_reference has_doe weight d expanded_u "
    "published_d published_expanded_u linked_comparison note submission_id source_row"
)
_RECOMPUTED = polars_schema("computed computed_u computed_unit note")


def _remark(submitted: Submissions) -> str | None:
    if submitted.lacking:
        return f"not recomputed: {submitted.lacking}"
    return (
        submitted.assumed and f"the file does not say {submitted.assumed}; the plain mean is taken"
    )


def _note(row: Row) -> str | None:
    if not row["results"]:
        return "no result"
    if row["doubt"]:
        return f"not used: {row['doubt']}"
    if row["is_assumed"]:
        return f"assumed: mean of {row['results']} methods"
    return f"mean of {row['results']}" if row["results"] > 1 else None


def _published(snapshot: Snapshot, submitted: Submissions) -> dict[int, Row]:
    if not submitted.release:
        return {}
    listed = snapshot.remember(tables.published_degrees)
    degrees = listed.filter(
        series=submitted.series, release_id=submitted.release["release_id"]
    ).to_dicts()
    return {
        row["submission_id"]: {"published_d": doe["value"], "published_expanded_u": 2 * doe["u"]}
        for doe, row in zip(degrees, submitted.behind(degrees), strict=True)
        if row and not doe["doubt"]
    }


def submissions(snapshot: Snapshot, comparison: str, lab: str | None) -> pl.DataFrame:
    name = find_comparison(snapshot, comparison)["comparison"]
    series = tables.series_of(snapshot, comparison)
    submitted = snapshot.remember(tables.all_submissions)[series]
    unit = snapshot.whole("revision").filter(comparison=series)["unit"][0]
    if submitted.recomputed:
        notes.note(
            "submissions-recomputed",
            "d and expanded_u are recomputed by the power-moderated mean, and are not official.",
        )
    if remark := _remark(submitted):
        notes.warn("submissions-incomplete", "{series}: {remark}.", series=series, remark=remark)
    computed = submitted.recomputed.degrees if submitted.recomputed else {}
    published = _published(snapshot, submitted)
    rows = pl.DataFrame(
        [
            row
            | computed.get(row["submission_id"], {})
            | published.get(row["submission_id"], {})
            | {"unit": unit, "note": _note(row)}
            for row in submitted.rows
            if name == series or name_key(row["linked_comparison"] or "") == name_key(name)
        ],
        schema=_SUBMISSIONS,
    )
    return rows if lab is None else rows.filter(lab=find_lab(snapshot, lab))


def releases(snapshot: Snapshot, comparison: str | None) -> pl.DataFrame:
    rows = snapshot.select(
        "FROM releases WHERE $series IS NULL OR comparison = $series "
        "ORDER BY comparison, release_id",
        {"series": comparison and tables.series_of(snapshot, comparison)},
    )

    def completed(row: Row) -> Row:
        if row["is_latest"]:
            submitted = snapshot.remember(tables.all_submissions)[row["comparison"]]
            row["note"] = _remark(submitted)
            if submitted.recomputed:
                row["computed"], row["computed_u"], _ = submitted.recomputed
                row["computed_unit"] = row["unit"]
        return row | tables.as_printed(row) if row["doubt"] else row

    schema = {**rows.schema, **_RECOMPUTED}
    return pl.DataFrame(list(map(completed, rows.to_dicts())), schema=schema)


def doubts(snapshot: Snapshot, comparison: str | None) -> pl.DataFrame:
    return snapshot.select(
        "FROM doubts WHERE $series IS NULL OR family = $series "
        "ORDER BY family, about = 'detail', source_row, doubt",
        {"series": comparison and tables.series_of(snapshot, comparison)},
    )
