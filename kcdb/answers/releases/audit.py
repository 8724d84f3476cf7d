"""Audit the published figures of the BIPM's XML against the submissions in the same file."""

from decimal import Decimal
from typing import Any

import polars as pl

from kcdb import notes
from kcdb.analysis.audit.report import COLUMNS, audit
from kcdb.analysis.frames import Frames
from kcdb.answers.releases.earlier import like
from kcdb.answers.releases.submissions import Inputs, inputs, with_submissions
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.dsi import activity_unit, decimal

Row = dict[str, Any]

_EARLIER = "The file marks only the submissions that count in the latest release."


def _step(text: str) -> float:
    return float(f"1e{Decimal(text).as_tuple().exponent}")


def _printed(snapshot: Snapshot, series: str, given: Inputs) -> list[Row]:
    """Return a row for each published number of every release, with what hinders its check."""
    record = snapshot.whole("release").filter(comparison=series).sort("release_id")
    members = snapshot.whole("release_series").filter(series=series)
    degrees = snapshot.whole("release_doe").join(members, on="comparison", how="semi")
    matched = with_submissions(snapshot, series, given.rows)
    degrees = degrees.join(
        matched.select("comparison", "release_id", "entry_id", "submission_id"),
        on=["comparison", "release_id", "entry_id"],
        how="left",
    ).sort(pl.col("comparison") != series, "comparison", "entry_id")
    submitted = given.rows.rows_by_key("submission_id", named=True, unique=True)
    found = []
    for release in record.to_dicts():
        numbers = degrees.filter(release_id=release["release_id"]).to_dicts()
        for number in (release, *numbers):
            submission = submitted.get(number.get("submission_id"))
            names = ("d", "expanded_u") if "lab" in number else ("reference", "reference_u")
            for quantity, field in zip(names, ("value", "u"), strict=True):
                if decimal(number[f"{field}_text"]) is None:
                    continue
                row = number | {"quantity": quantity, "field": field, "submission": submission}
                latest = release["release_id"] == record["release_id"][-1]
                row["obstacle"] = _obstacle(row, release, given) if latest else _EARLIER
                found.append(row | {"table": f"release {release['year']}"})
    return found


def _obstacle(row: Row, release: Row, given: Inputs) -> str | None:
    unit, submission = activity_unit(row["unit_text"]), row["submission"]
    if row["doubt"] and ("lab" in row or not (unit and row["k"])):
        return f"It is doubtful: {row['doubt']}."
    if "lab" in row and not (submission and submission["value"] is not None):
        return "The file has no single usable submission for this DoE."
    if not given.lacking:
        return None
    # A DoE can still be checked against the published reference value, if it needs no weight.
    unweighted = submission and (row["field"] == "value" or submission["in_reference"] is False)
    if unweighted and not release["doubt"]:
        return None
    return f"The reference value cannot be recomputed: {given.lacking}."


def _published(row: Row, number: int, unit_factor: float, given: Inputs) -> Row:
    unit, text, field = activity_unit(row["unit_text"]), row[f"{row['field']}_text"], row["field"]
    assert unit
    factor, submission = unit.factor / unit_factor, row["submission"]
    scale = row["k"] if field == "u" else 1.0
    step = row[f"{field}_step"] * scale / factor if not row["doubt"] else None
    assumed = None if given.lacking or row["doubt"] else given.assumed
    if submission and submission["is_assumed"]:
        assumed = assumed or "which result or mean of this lab counted"
    expanded = row["quantity"] == "reference_u" and row["k"] != 1
    return {
        "published_id": number,
        "quantity": "reference_expanded_u" if expanded else row["quantity"],
        "basis": "own",
        "point_id": 1,
        "entry_id": submission and row["submission_id"],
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


def _record(snapshot: Snapshot, series: str, given: Inputs, checked: dict[int, Row]) -> Frames:
    """Return the series as if a recipe gave its submissions as results."""
    record = snapshot.record([series])
    results = given.rows.filter(pl.col("value").is_not_null()).with_columns(
        *(pl.lit(1).alias(name) for name in ("point_id", "source_id", "value_column", "u_column")),
        entry_id="submission_id",
        run=pl.col("submission_id").cast(pl.String),
        lab=pl.col("lab").fill_null(""),
        kind=pl.lit("measured"),
        k=1.0,
        in_reference=pl.col("in_reference") & (given.lacking is None),
        has_doe=True,
        in_pairs=False,
    )
    factor = record["revision"]["unit_factor"][0]
    published = pl.DataFrame(
        [{"comparison": series, **_published(row, n, factor, given)} for n, row in checked.items()],
        schema=record["published"].schema,
    )
    method = pl.lit("external" if given.lacking else "pmm")
    return record | {
        "method": record["method"].with_columns(reference_method=method, between_lab=True),
        "figure": record["figure"] if given.lacking else record["figure"].clear(),
        "entry": like(record["entry"], results),
        "result": like(record["result"], results),
        "published": published,
    }


def _of_series(snapshot: Snapshot, series: str) -> list[Row]:
    given = inputs(snapshot, series)
    printed = dict(enumerate(_printed(snapshot, series, given), 1))
    checked = {number: row for number, row in printed.items() if not row["obstacle"]}
    verdicts = {}
    if checked:
        judged = audit(_record(snapshot, series, given, checked)).to_dicts()
        verdicts = {row["published_id"]: row for row in judged}
    rows = []
    for number, row in printed.items():
        text = row[f"{row['field']}_text"]
        unchecked = {
            **{name: row[name] for name in ("quantity", "source_row")},
            **{"artefact": "", "point": "", "status": "not_checkable", "note": row["obstacle"]},
            **{"printed": float(text), "printed_text": text, "unit": row["unit_text"]},
            "printed_step": _step(text),
            **{"published_id": number, "is_consequence": False},
        }
        names = {name: row.get(name) for name in ("comparison", "table", "lab", "run")}
        rows.append(verdicts.get(number, unchecked) | names)
    return rows


def audit_rows(snapshot: Snapshot, comparison: str | None) -> pl.DataFrame:
    """Return the audit's rows for a stored comparison, or for all. A recipe's has none here."""
    members = snapshot.whole("release_series")
    members = members.filter(comparison=comparison) if comparison else members
    rows = [row for one in members["series"].unique().sort() for row in _of_series(snapshot, one)]
    found = pl.DataFrame(rows, schema=dict(COLUMNS))
    doubts = snapshot.whole("release_doubt").join(members, on="comparison")
    if count := doubts.filter(pl.col("about") != "missing")["release_id"].count():
        notes.warn(f"doubts about the published figures: {count}. `kcdb doubts` lists them.")
    return found.filter(comparison=comparison) if comparison else found
