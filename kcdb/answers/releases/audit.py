"""Audit the published numbers of the BIPM's XML against the submissions in the same file."""

from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from kcdb import notes
from kcdb.analysis.audit.report import COLUMNS, TABLES, audit
from kcdb.ingestion.bipm.analysis_inputs import Builder, submissions_in
from kcdb.ingestion.bipm.submissions import Row, Submissions
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.units.dsi import activity_unit, decimal

_RELEASE_TABLES = ("release_series", "release", "release_doe", "submission", "submission_result")
_EARLIER = "The file marks only the submissions that count in the latest release."


def _step(text: str) -> float:
    return float(f"1e{Decimal(text).as_tuple().exponent}")


def _printed(submitted: Submissions, release: Row, degrees: list[Row]) -> Iterator[Row]:
    """Yield a row for each published number of a release, with what hinders its check."""
    degrees = sorted(degrees, key=lambda degree: degree["comparison"] != submitted.series)
    for number, submission in zip(
        (release, *degrees), (None, *submitted.behind(degrees)), strict=True
    ):
        names = ("d", "expanded_u") if "lab" in number else ("reference", "reference_u")
        for quantity, field in zip(names, ("value", "u"), strict=True):
            text = number[f"{field}_text"]
            if decimal(text) is not None:
                row = number | {"quantity": quantity, "field": field, "submission": submission}
                obstacle = (
                    _obstacle(row, release, submitted) if release == submitted.release else _EARLIER
                )
                yield row | {"text": text, "obstacle": obstacle, "year": release["year"]}


def _obstacle(row: Row, release: Row, submitted: Submissions) -> str | None:
    unit, submission = activity_unit(row["unit_text"]), row["submission"]
    if row["doubt"] and ("lab" in row or not (unit and row["k"])):
        return f"It is doubtful: {row['doubt']}."
    if "lab" in row and not (submission and submission["value"] is not None):
        return "The file has no single usable submission for this DoE."
    if not submitted.lacking:
        return None
    # A DoE can still be checked against the published reference value, if it needs no weight.
    unweighted = submission and (row["field"] == "value" or submission["in_reference"] is False)
    if unweighted and not release["doubt"]:
        return None
    return f"The reference value cannot be recomputed: {submitted.lacking}."


def _published(row: Row, unit_factor: float, submitted: Submissions) -> Row:
    """Return a number as a recipe would give it under [[published]]."""
    unit, text, field = activity_unit(row["unit_text"]), row["text"], row["field"]
    assert unit
    factor, submission = unit.factor / unit_factor, row["submission"]
    scale = row["k"] if field == "u" else 1.0
    step = row[f"{field}_step"] * scale / factor if not row["doubt"] else None
    assumed = None if submitted.lacking or row["doubt"] else submitted.assumed
    if submission and submission["is_assumed"]:
        assumed = assumed or "which result or mean of this lab counted"
    expanded = row["quantity"] == "reference_u" and row["k"] != 1
    return {
        "comparison": submitted.series,
        "published_id": row["published_id"],
        "quantity": "reference_expanded_u" if expanded else row["quantity"],
        "basis": "own",
        "point_id": 1,
        "entry_id": submission and submission["submission_id"],
        "lab_as_printed": row.get("lab_as_printed"),
        "value": float(text),
        "value_text": text,
        "value_step": float(f"{step:.9g}") if step else _step(text),
        "unit": unit.text,
        "factor": factor,
        "is_relative": False,
        "k": row["k"] if field == "u" else 2.0,
        "unprinted": assumed and f"The file does not say {assumed}.",
        "source_id": 1,
        "source_row": row["source_row"],
    }


def _unchecked(row: Row) -> Row:
    """Return the audit's row for a number that an obstacle keeps from being checked."""
    return {
        "quantity": row["quantity"],
        "source_row": row["source_row"],
        "published_id": row["published_id"],
        "artefact": "",
        "point": "",
        "status": "not_checkable",
        "note": row["obstacle"],
        "printed": float(row["text"]),
        "printed_text": row["text"],
        "unit": row["unit_text"],
        "printed_step": _step(row["text"]),
        "is_consequence": False,
    }


def _of_series(snapshot: Snapshot, members: pl.DataFrame) -> Iterator[Row]:
    """Audit these series as if a recipe gave their submissions as results."""
    chosen = pl.col("comparison").is_in(members["comparison"].to_list())
    record = {table: snapshot.read(table, chosen) for table in (*TABLES, *_RELEASE_TABLES)}
    builder, factors = Builder(record), dict(record["revision"]["comparison", "unit_factor"].rows())
    printed: dict[tuple[str, int], Row] = {}
    published: list[Row] = []
    for series, submitted in submissions_in(record).items():
        releases = record["release"].filter(comparison=series).sort("release_id").to_dicts()
        rows = [
            row
            for release in releases
            for row in _printed(submitted, release, builder.degrees(release))
        ]
        rows = [row | {"published_id": number} for number, row in enumerate(rows, 1)]
        printed |= {(series, row["published_id"]): row for row in rows}
        checked = [
            _published(row, factors[series], submitted) for row in rows if not row["obstacle"]
        ]
        if checked:
            published += checked
            shown = {row["submission"]["submission_id"] for row in rows if row["submission"]}
            results = [
                row
                for row in submitted.usable
                if row["in_reference"] or row["submission_id"] in shown
            ]
            results = results or submitted.usable
            if submitted.lacking:
                builder.add_reference(releases[-1])
                results = [row | {"in_reference": False} for row in results]
            builder.add_submissions(series, "external" if submitted.lacking else "pmm", results)
    verdicts = {}
    if published:
        names = pl.col("comparison").is_in([row["comparison"] for row in published])
        record = {table: frame.filter(names) for table, frame in builder.record().items()}
        record["method"] = record["method"].with_columns(between_lab=True)
        record["published"] = pl.DataFrame(published, schema=record["published"].schema)
        verdicts = {
            (verdict["comparison"], verdict["published_id"]): verdict
            for verdict in audit(record).to_dicts()
        }
    for key, row in printed.items():
        owner = {name: row.get(name) for name in ("comparison", "lab", "run")}
        yield (verdicts.get(key) or _unchecked(row)) | owner | {"table": f"release {row['year']}"}


def audit_rows(snapshot: Snapshot, comparison: str | None) -> pl.DataFrame:
    """Return the audit's rows for a stored comparison, or for all. A recipe's has none here."""
    members = asked = snapshot.whole("release_series")
    if comparison:
        asked = members.filter(comparison=comparison)
        members = members.join(asked, on="series", how="semi")
    if members.is_empty():
        return pl.DataFrame(schema=COLUMNS)
    doubts = snapshot.whole("release_doubt").join(asked, on="comparison")
    count = doubts.filter(pl.col("about") != "missing")["release_id"].count()
    if count:
        notes.warn(
            "doubts-about-releases",
            "Doubts about the published numbers: {count}. {$doubts} lists them.",
            count=count,
        )
    rows = pl.DataFrame(list(_of_series(snapshot, members)), schema=COLUMNS)
    return rows.filter(comparison=comparison) if comparison else rows
