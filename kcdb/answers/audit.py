"""The audit of a snapshot's published values, a few families at a time."""

from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from kcdb import notes, progress
from kcdb.answers.lookup import find_comparison, warn_of_state, with_traced
from kcdb.lake.snapshot import Snapshot

STATUSES = ("agrees", "rounding", "differs", "not_checkable")
# Published values and results in one batch. It bounds the memory.
_BATCH = 20_000
_Names = tuple[str, ...]
# What is kept of the rows of a batch.
_Cut = Callable[[pl.DataFrame], pl.DataFrame]


class Summary(NamedTuple):
    findings: pl.DataFrame  # a row for each cause, with its first value and its count
    tables: pl.DataFrame  # a row for each table, with its count of each status


def audit(snapshot: Snapshot, comparison: str | None, everything: bool) -> pl.DataFrame:
    """Return the values that differ, or with ``everything`` all published values."""
    return _audited(snapshot, comparison, pl.DataFrame.clone if everything else _differing)[0]


def summary(snapshot: Snapshot, comparison: str | None) -> Summary:
    return Summary(*_audited(snapshot, comparison, _findings, _tables))


def _audited(snapshot: Snapshot, comparison: str | None, *cuts: _Cut) -> list[pl.DataFrame]:
    """Return what each cut keeps of the audit's rows."""
    name = None if comparison is None else find_comparison(snapshot, comparison)["comparison"]
    sizes = _sizes(snapshot, name)
    batches, order = _batches(sizes), sizes.select("comparison")
    if batches:
        _remark_on(snapshot, tuple(order["comparison"]))
    parts = []
    for batch in progress.counted(batches, "Auditing families"):
        # A page or a report asks for one comparison's values and for their summary.
        rows = snapshot.remember(_rows, *batch) if name else _rows(snapshot, *batch)
        parts.append([cut(rows) for cut in cuts])
    of_releases = _of_releases(snapshot, name, is_all=not batches)
    parts.append([cut(of_releases) for cut in cuts])
    kept = []
    for *recipes, releases in zip(*parts, strict=True):
        rows = pl.concat(recipes or [releases.clear()])
        rows = order.join(rows, on="comparison", maintain_order="left_right")
        kept.append(pl.concat([rows, releases]))
    return kept


def _sizes(snapshot: Snapshot, comparison: str | None) -> pl.DataFrame:
    """Return the comparisons to audit, in order, each with its ``size``."""

    def counts(table: str) -> pl.DataFrame:
        chosen = [pl.col("comparison") == comparison] if comparison else []
        rows = snapshot.read(table, *chosen, columns=["comparison"])
        return rows.group_by("comparison").len(table)

    sizes = snapshot.whole("member").join(counts("published"), on="comparison")
    if sizes.is_empty():
        return sizes.rename({"published": "size"})
    sizes = sizes.join(counts("result"), on="comparison").sort("family", "depth", "comparison")
    warn_of_state(snapshot, sizes["comparison"])
    return sizes.with_columns(size=pl.col("published") + pl.col("result"))


def _batches(sizes: pl.DataFrame) -> list[tuple[_Names, _Names]]:
    """Return comparisons to audit, and with them those that they are linked through."""
    size = pl.col("size")
    families = sizes.group_by("family", maintain_order=True).agg("comparison", "chain", size.sum())
    families = families.with_columns(batch=(size.cum_sum() - size) // _BATCH)
    return [
        (
            tuple(batch["comparison"].explode()),
            tuple(batch["chain"].explode().str.split(" -> ").explode().unique().sort()),
        )
        for batch in families.partition_by("batch")
    ]


def _rows(snapshot: Snapshot, names: _Names, needed: _Names) -> pl.DataFrame:
    from kcdb.analysis.audit import report

    chosen = pl.col("comparison").is_in(with_traced(snapshot, needed))
    rows = report.audit({table: snapshot.read(table, chosen) for table in report.TABLES})
    return rows.filter(pl.col("comparison").is_in(names))


def _of_releases(snapshot: Snapshot, name: str | None, is_all: bool) -> pl.DataFrame:
    """Audit the BIPM's releases. ``is_all`` says that there is nothing else to audit."""
    from kcdb.answers.releases.audit import audit_rows

    rows = audit_rows(snapshot, name)
    if is_all and rows.is_empty():
        notes.warn(
            "nothing-to-audit",
            "{owner} has no published values, so nothing was audited. "
            "A recipe gives them under [[published]] and [[stated]].",
            owner=name or "The store",
        )
    return rows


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
            **row | {"name": row["name"].replace("_", " ")},
        )


def _differing(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(status="differs")


def _findings(rows: pl.DataFrame) -> pl.DataFrame:
    first = pl.exclude("comparison", "finding").sort_by("is_consequence", maintain_order=True)
    return (
        _differing(rows)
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
