"""Audit whole families of a record, and lay the outcome out as rows."""

from collections.abc import Hashable
from math import isfinite

import polars as pl

from kcdb.analysis.audit.digits import with_lost_zeros
from kcdb.analysis.audit.recomputing import Recomputer
from kcdb.analysis.audit.values import Value, published_rows
from kcdb.analysis.audit.verdicts import SYSTEMATIC, judge
from kcdb.analysis.families import membership
from kcdb.analysis.frames import Frames, attach, conform
from kcdb.analysis.pipeline import TABLES_READ, analyse_sound
from kcdb.stats.estimators import NAMES, estimator
from kcdb.vocabulary.columns import polars_schema

_SIDE = ["comparison", "artefact", "side_point"]
_OWNER = ["comparison", "point_id", "entry_id"]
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
    record = _with_side_points(with_lost_zeros(record))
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
        obstacles = {name: f"Its link waits for {target}." for name, target in waiting} | problems
        for value in values:
            if not isfinite(value.computed) and not value.declared.is_counted_only:
                value.obstacle = obstacles.get(value.comparison, value.obstacle)
        judge(values, recomputer)
    findings = _findings(values)
    rows = [_row(value, findings.get(value)) for value in values]
    return pl.DataFrame(rows, schema=dict(COLUMNS), orient="row")


def _with_side_points(record: Frames) -> Frames:
    """Make a point of each side point, whose results stand among the published values alone.

    Its results move to ``result``, and its other values get a ``point_id``.
    """
    published = record["published"]
    sides = published.filter(pl.col("side_point").is_not_null())
    if sides.is_empty():
        return record
    last = record["point"].group_by("comparison").agg(last=pl.col("point_id").max())
    points = attach(sides.select(_SIDE).unique(maintain_order=True), last, "comparison").select(
        *_SIDE, side_id=(pl.col("last") + pl.int_range(1, pl.len() + 1).over("comparison"))
    )
    published = attach(published, points, _SIDE).with_columns(
        point_id=pl.coalesce("point_id", "side_id").cast(pl.Int32)
    )
    quantity = pl.col("quantity")
    of_result = pl.when(quantity == "result").then(0).when(quantity.str.starts_with("result_"))
    role = pl.when(pl.col("side_id").is_not_null()).then(of_result.then(1))
    is_input = role.is_not_null() & pl.struct(*_OWNER, role).is_first_distinct()
    inputs = published.filter(is_input).with_columns(
        pl.col("value", "value_step") * pl.col("factor")
    )
    divisor = pl.when(quantity == "result_expanded_u").then("k").otherwise(1.0)
    size = pl.when("is_relative").then(pl.col("value").abs()).otherwise(1.0)
    spreads = inputs.filter(quantity != "result").select(
        *_OWNER, "is_relative", u=pl.col("value") / divisor, u_step=pl.col("value_step") / divisor
    )
    # A lab's date and its part in the reference value are those of its other results.
    usual = (
        record["result"].filter(kind="measured").unique(["comparison", "entry_id"], keep="first")
    )
    results = (
        inputs.filter(quantity == "result")
        .select(*_OWNER, "value", "value_step")
        .join(spreads, on=_OWNER)
        .with_columns(pl.col("u", "u_step") * size)
        .join(
            usual.select("comparison", "entry_id", "kind", "in_reference", "date", "date_text"),
            on=["comparison", "entry_id"],
        )
    )
    points = points.with_columns(point_id="side_id", point="side_point", point_key="side_point")

    def extended(table: str, rows: pl.DataFrame) -> pl.DataFrame:
        return pl.concat([record[table], conform(rows, record[table].schema)])

    return record | {
        "published": published.filter(~is_input).drop("side_id"),
        "point": extended("point", points),
        "result": extended("result", results),
    }


def _findings(values: list[Value]) -> dict[Value, int]:
    """Number the findings of each comparison. Values that differ for one cause share a number."""
    numbers: dict[str, dict[Hashable, int]] = {}
    findings = {}
    for value in values:
        if value.status == "differs":
            chain = [value]
            while chain[-1].follows and chain[-1].follows not in chain:
                chain.append(chain[-1].follows)
            first = chain[-1]
            known = numbers.setdefault(value.comparison, {})
            key = first.cause if first.cause in SYSTEMATIC else first
            findings[value] = known.setdefault(key, len(known) + 1)
    return findings


def _row(value: Value, finding: int | None) -> tuple[object, ...]:
    row, note = value.row, value.note
    inferred = ", ".join(
        name if of == value.comparison else f"{name} of {of}"
        for of, name in (mark.rsplit("\t", 1) for mark in sorted(value.inferred))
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
