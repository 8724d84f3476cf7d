"""Audit whole families of a record, and lay the outcome out as rows."""

from collections.abc import Hashable
from math import isfinite

import polars as pl

from kcdb.analysis.audit.causes import SYSTEMATIC
from kcdb.analysis.audit.digits import with_lost_zeros
from kcdb.analysis.audit.recomputing import Recomputer
from kcdb.analysis.audit.side_points import with_side_points
from kcdb.analysis.audit.values import Value, published_rows
from kcdb.analysis.audit.verdicts import judge
from kcdb.analysis.families import membership
from kcdb.analysis.frames import Frames
from kcdb.analysis.pipeline import TABLES_READ, analyse_sound
from kcdb.stats.estimators import NAMES, estimator
from kcdb.vocabulary.columns import polars_schema

COLUMNS = polars_schema(
    "comparison table artefact point lab run other_lab other_run quantity basis printed computed",
    "tolerance unit status note finding is_consequence cause inferred printed_text printed_step",
    "document source_row source_column published_id",
)
# What the audit reads of a record.
TABLES = (
    *TABLES_READ,
    "reference_weight",
    "published",
    "source",
    "lab_name",
    "inference",
    "budget_component",
)
_DRAWN = "The method draws random numbers, and the report's draws are not printed."


def audit(record: Frames) -> pl.DataFrame:
    """Return a row for each published value. ``record`` holds each comparison's link targets."""
    known = record["point"].select("comparison", "point_id", is_side=False)
    record = with_side_points(with_lost_zeros(record))
    points = record["point"].join(
        known, on=["comparison", "point_id"], how="left", maintain_order="left"
    )
    record = record | {"point": points.with_columns(pl.col("is_side").fill_null(True))}
    derived, problems = analyse_sound(record, propagate=False)
    members = membership(record["revision"], record["link"])
    recomputer = Recomputer(record, derived, dict(members["comparison", "family"].rows()))
    methods = record["method"]["comparison", "reference_method"].rows()
    drawn = {name for name, method in methods if method in NAMES and estimator(method).is_random}
    values = [recomputer.directory.value(row) for row in published_rows(record)]
    for value in values:
        if value.comparison in drawn and not value.is_copy:
            value.row["unprinted"] = value.row["unprinted"] or _DRAWN
    if values:
        recomputer.fill(values)
        waiting = members.drop_nulls("waits_for")["comparison", "waits_for"].rows()
        why = {name: f"Its link waits for {target}." for name, target in waiting} | problems
        for value in values:
            if not isfinite(value.computed) and not value.declared.is_counted_only:
                value.obstacle = why.get(value.comparison, value.obstacle)
        judge(values, recomputer)
    findings = _findings(values)
    rows = [_row(value, findings.get(value)) for value in values]
    return pl.DataFrame(rows, schema=dict(COLUMNS), orient="row")


def _findings(values: list[Value]) -> dict[Value, int]:
    """Number the findings of each comparison. Values that differ for one cause share a number."""
    numbers: dict[str, dict[Hashable, int]] = {}
    found = {}
    for value in values:
        if value.status == "differs":
            chain = [value]
            while chain[-1].follows and chain[-1].follows not in chain:
                chain.append(chain[-1].follows)
            first = chain[-1]
            known = numbers.setdefault(value.comparison, {})
            key = first.cause if first.cause in SYSTEMATIC else first
            found[value] = known.setdefault(key, len(known) + 1)
    return found


def _row(value: Value, finding: int | None) -> tuple[object, ...]:
    row, note = value.row, value.note
    inferred = ", ".join(
        name if of == value.comparison else f"{name} of {of}"
        for of, name in (one.rsplit("\t", 1) for one in sorted(value.inferred))
    )
    if inferred:
        note = f"{note} It depends on inferred inputs: {inferred}.".strip()
    if value.declared.is_counted_only:
        note = f"Unreadable. {note}"
    if row["has_lost_zeros"] and value.status == "differs":
        note = f"{note} The cell is read as if it had lost its trailing zeros.".strip()
    return (
        value.comparison,
        row["table"],
        value.artefact,
        value.point,
        value.lab["lab"],
        value.lab["run"],
        value.other["lab"],
        value.other["run"],
        value.quantity,
        row["basis"] if value.declared.has_basis else None,
        value.printed,
        *(x if isfinite(x) else None for x in (value.computed, value.tolerance)),
        row["unit"],
        value.status,
        note,
        finding,
        None if finding is None else value.follows is not None,
        value.cause,
        inferred or None,
        row["value_text"],
        row["value_step"],
        *(row[name] for name in ("document", "source_row", "source_column", "published_id")),
    )
