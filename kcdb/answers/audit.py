"""The audit of a snapshot's published values, a few families at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from kcdb import notes, progress
from kcdb.answers.finding import find_comparison, warn_if_stale
from kcdb.lake.snapshot import Snapshot

STATUSES = ("agrees", "rounding", "differs", "not_checkable")
# Published values and results in one batch. It bounds the memory.
_BATCH = 20_000
_Names = tuple[str, ...]


class Summary(NamedTuple):
    findings: pl.DataFrame  # a row for each cause, with its first value and its count
    tables: pl.DataFrame  # a row for each table, with its count of each status


def _batches(snapshot: Snapshot, comparison: str | None) -> list[tuple[_Names, _Names]]:
    """Return comparisons to audit, and with them those that they are linked through."""

    def counts(table: str) -> pl.DataFrame:
        chosen = [pl.col("comparison") == comparison] if comparison else []
        rows = snapshot.read(table, *chosen, columns=["comparison"])
        return rows.group_by("comparison").len(table)

    sizes = snapshot.whole("member").join(counts("published"), on="comparison")
    if sizes.is_empty():
        return []
    sizes = sizes.join(counts("result"), on="comparison").sort("family", "depth", "comparison")
    warn_if_stale(snapshot, sizes["comparison"])
    families = sizes.group_by("family", maintain_order=True).agg(
        "comparison", "chain", size=(pl.col("published") + pl.col("result")).sum()
    )
    families = families.with_columns(batch=(pl.col("size").cum_sum() - pl.col("size")) // _BATCH)
    return [
        (
            tuple(batch["comparison"].explode()),
            tuple(batch["chain"].explode().str.split(" -> ").explode().unique().sort()),
        )
        for batch in families.partition_by("batch")
    ]


def _rows(snapshot: Snapshot, names: _Names, needed: _Names) -> pl.DataFrame:
    from kcdb.analysis.audit import report

    chosen = pl.col("comparison").is_in(needed)
    rows = report.audit({table: snapshot.read(table, chosen) for table in report.TABLES})
    return pl.DataFrame({"comparison": names}).join(
        rows, on="comparison", maintain_order="left_right"
    )


def _audited(snapshot: Snapshot, comparison: str | None) -> Iterator[pl.DataFrame]:
    from kcdb.analysis.audit.report import COLUMNS
    from kcdb.answers.releases.audit import audit_rows

    name = None if comparison is None else find_comparison(snapshot, comparison)["comparison"]
    batches = _batches(snapshot, name)
    for names, needed in progress.counted(batches, "Auditing families"):
        # A page or a report asks for one comparison's values and for their summary.
        yield snapshot.remember(_rows, names, needed) if name else _rows(snapshot, names, needed)
        _remark_on(snapshot, names)
    if (released := audit_rows(snapshot, name)).height:
        yield released
    elif not batches:
        notes.warn(
            "nothing-to-audit",
            "{owner} has no published values, so nothing was audited. "
            "A recipe gives them under [[published]] and [[stated]].",
            owner=name or "The store",
        )
        yield pl.DataFrame(schema=COLUMNS)


def _remark_on(snapshot: Snapshot, names: _Names) -> None:
    """Tell of texts on which two sources disagree. They are not numbers, and so have no row."""
    second = pl.col("comparison").is_in(names), pl.col("document").is_not_null()
    if snapshot.read("source", *second).is_empty():
        return
    clashes = snapshot.select(
        "FROM attributes WHERE main_text IS NOT NULL AND list_contains($names, comparison) "
        "ORDER BY comparison, attribute_id",
        {"names": list(names)},
    )
    for row in clashes["comparison", "name", "lab", "text", "table", "main_text"].to_dicts():
        notes.note(
            "sources-disagree",
            "{comparison}: the sources disagree on {name} of {lab}: {text!r} in {table}, "
            "but {main_text!r} in the main source.",
            **row,
        )


def audit(snapshot: Snapshot, comparison: str | None, everything: bool) -> pl.DataFrame:
    return pl.concat(
        rows.clone() if everything else rows.filter(status="differs")
        for rows in _audited(snapshot, comparison)
    )


def summary(snapshot: Snapshot, comparison: str | None) -> Summary:
    parts = [(_findings(rows), _tables(rows)) for rows in _audited(snapshot, comparison)]
    return Summary(*(pl.concat(frames) for frames in zip(*parts, strict=True)))


def _findings(rows: pl.DataFrame) -> pl.DataFrame:
    first = pl.exclude("comparison", "finding").sort_by("is_consequence", maintain_order=True)
    return (
        rows.filter(status="differs")
        .group_by("comparison", "finding", maintain_order=True)
        .agg(
            first.first(),
            values=pl.len().cast(pl.Int32),
            tables=pl.col("table").unique(maintain_order=True).str.join("; "),
        )
        .drop("is_consequence")
    )


def _tables(rows: pl.DataFrame) -> pl.DataFrame:
    readable = pl.col("quantity") != "unreadable"
    counts = {name: ((pl.col("status") == name) & readable).sum() for name in STATUSES}
    return rows.group_by("comparison", "table", maintain_order=True).agg(
        values=pl.len(), **counts, unreadable=(~readable).sum()
    )
