"""Read the record's current revisions as Polars frames, with names in place of ids.

SQLite gathers a table in one scan, text as JSON and numbers as bytes. A Python object for each cell
costs far more, and JSON may round a double's last digit.
"""

from collections.abc import Collection, Sequence
from functools import cached_property

import polars as pl
import sqlalchemy as sa

from kcdb.record import history
from kcdb.record.fetching import read_table
from kcdb.record.labs import LabNames
from kcdb.record.schema import core, measurements, metadata, methods, revision_tables
from kcdb.record.schema.base import holds_lab, snapshot_name


def is_empty(connection: sa.Connection) -> bool:
    firsts = (
        sa.select(sa.literal(1)).select_from(table).limit(1) for table in metadata.sorted_tables
    )
    return not any(connection.scalar(first) for first in firsts)


def newest_revision(connection: sa.Connection, key: str) -> tuple[int, int]:
    """Return the id and the number of a stored comparison's newest revision."""
    head = core.revision.c
    newest = sa.select(head.revision_id, head.number).where(head.key == key)
    revision_id, number = connection.execute(newest.order_by(head.number.desc()).limit(1)).one()
    return revision_id, number


def source_content(connection: sa.Connection, sha256: str) -> bytes | None:
    kept = core.source_file.c
    content: bytes | None = connection.scalar(sa.select(kept.content).where(kept.sha256 == sha256))
    return content


def _named(column: str, names: pl.DataFrame) -> pl.Expr:
    """Return a column of ids as names, given a frame of both."""
    ids, texts = names.get_columns()
    if names.is_empty():
        # With nothing to replace, Polars would keep the type of the ids.
        return pl.col(column).cast(pl.String)
    return pl.col(column).replace_strict(ids, texts, return_dtype=pl.String)


class Current:
    """The current revision of each comparison that is not withdrawn, as one transaction sees it."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self.revisions = (
            read_table(connection, core.revision)
            .filter(pl.col("number") == pl.col("number").max().over("key"))
            .with_columns(comparison="identifier")
            .sort("comparison")
        )
        self._withdrawals = history.withdrawals(connection)
        if self._withdrawals:
            rows = self.revisions["key", "number"].rows()
            stays = [not self.is_withdrawn(key, number) for key, number in rows]
            self.revisions = self.revisions.filter(pl.Series(stays, dtype=pl.Boolean))

    def is_withdrawn(self, key: str, number: int) -> bool:
        return (history.key_sha256(key), number) in self._withdrawals

    def _all(self, table: sa.Table) -> pl.DataFrame:
        ids = self.revisions.select("revision_id", "comparison")
        return read_table(self._connection, table).join(ids, on="revision_id")

    @cached_property
    def links(self) -> pl.DataFrame:
        return self._all(methods.link)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """Each comparison's points times its entries: a quick bound on its results."""
        sizes = dict.fromkeys(self.revisions["revision_id"], 1)
        for table in (measurements.point, measurements.entry):
            counts = sa.select(table.c.revision_id, sa.func.count()).group_by(table.c.revision_id)
            for revision_id, count in self._connection.execute(counts):
                if revision_id in sizes:
                    sizes[revision_id] *= count
        return dict(zip(self.revisions["comparison"], sizes.values(), strict=True))

    @cached_property
    def _labs(self) -> LabNames:
        return LabNames(self._connection, self._all)

    def directory(self) -> pl.DataFrame:
        return self._labs.directory()

    def labs_by_comparison(self) -> dict[str, str]:
        return self._labs.by_comparison()

    def frames(
        self, comparisons: Sequence[str], *, numbers_of: Collection[str] = ()
    ) -> dict[str, pl.DataFrame]:
        """Return every revision table for these comparisons.

        ``numbers_of`` keeps to these tables and leaves out printed texts, which saves time.
        """
        chosen = self.revisions.filter(pl.col("comparison").is_in(list(comparisons)))
        ids = chosen["revision_id"].to_list()
        where = f"revision_id IN ({', '.join(map(str, ids or [0]))})"
        comparison = _named("revision_id", chosen["revision_id", "comparison"])
        frames = {}
        for table in revision_tables():
            if numbers_of and table.name not in numbers_of:
                continue
            columns = [comparison.alias("comparison")]
            wanted = [
                column for column in table.c if not (numbers_of and column.info.get("printed"))
            ]
            for column in wanted:
                if holds_lab(column):
                    lab = _named(column.name, self._labs.shown)
                    columns.append(lab.alias(snapshot_name(column)))
                elif column.name != "revision_id":
                    columns.append(pl.col(column.name))
            names = [column.name for column in wanted]
            frames[table.name] = read_table(self._connection, table, where, names).select(columns)
        return frames
