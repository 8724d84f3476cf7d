"""The audit of a snapshot's published values, a few families at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from kcdb import notes
from kcdb.answers.finding import find_comparison, warn_if_stale
from kcdb.lake.snapshot import Snapshot

STATUSES = ("agrees", "rounding", "differs", "not_checkable")
# Published values and results in one batch. It bounds the memory.
_BATCH = 20_000


class Summary(NamedTuple):
    findings: pl.DataFrame  # a row for each cause, with its first value and its count
    tables: pl.DataFrame  # a row for each table, with its count of each status


def _batches(snapshot: Snapshot, comparison: str | None) -> Iterator[tuple[list[str], list[str]]]:
    """Yield comparisons to audit, and with them those that they are linked through."""
    sizes = snapshot.select(
        "SELECT comparison, family, chain, printed + results AS size FROM member "
        "JOIN (SELECT comparison, count(*) AS printed FROM published GROUP BY ALL) "
        "USING (comparison) "
        "JOIN (SELECT comparison, count(*) AS results FROM result GROUP BY ALL) "
        "USING (comparison) "
        "WHERE $name IS NULL OR comparison = $name ORDER BY family, depth, comparison",
        {"name": comparison},
    )
    warn_if_stale(snapshot, sizes["comparison"])
    families = sizes.group_by("family", maintain_order=True).agg("comparison", "chain", "size")
    total = pl.col("size").list.sum()
    families = families.with_columns(batch=(total.cum_sum() - total) // _BATCH)
    for batch in families.partition_by("batch"):
        chains = batch["chain"].explode().str.split(" -> ").explode()
        yield batch["comparison"].explode().to_list(), chains.unique().to_list()


def _audited(snapshot: Snapshot, comparison: str | None) -> Iterator[pl.DataFrame]:
    from kcdb.analysis.audit import report
    from kcdb.answers.releases.audit import audit_rows

    name = None if comparison is None else find_comparison(snapshot, comparison)["comparison"]
    found = False
    for names, needed in _batches(snapshot, name):
        found = True
        rows = report.audit(snapshot.record(needed))
        yield pl.DataFrame({"comparison": names}).join(
            rows, on="comparison", maintain_order="left_right"
        )
        _remark_on(snapshot, names)
    if (released := audit_rows(snapshot, name)).height:
        yield released
    elif not found:
        notes.warn(
            f"{name or 'The store'} has no published values, so nothing was audited. "
            "A recipe gives them under [[published]] and [[stated]]."
        )
        yield pl.DataFrame(schema=dict(report.COLUMNS))


def _remark_on(snapshot: Snapshot, names: list[str]) -> None:
    """Tell of texts on which two sources disagree. They are not numbers, and so have no row."""
    clashes = snapshot.select(
        "FROM attributes WHERE main_text IS NOT NULL AND list_contains($names, comparison) "
        "ORDER BY comparison, attribute_id",
        {"names": names},
    )
    for row in clashes.iter_rows(named=True):
        notes.note(
            f"{row['comparison']}: the sources disagree on {row['name']} of {row['lab']}: "
            f"{row['text']!r} in {row['table']}, but {row['main_text']!r} in the main source."
        )


def audit(snapshot: Snapshot, comparison: str | None, everything: bool) -> pl.DataFrame:
    return pl.concat(
        rows if everything else rows.filter(status="differs")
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
