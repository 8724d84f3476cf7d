"""Read the record's current revisions as Polars frames, with names in place of ids."""

from collections.abc import Sequence
from functools import cached_property

import polars as pl
import sqlalchemy as sa

from kcdb.record.fetching import read_table
from kcdb.record.schema import core, methods, results, revision_tables
from kcdb.record.schema.base import holds_lab, snapshot_name
from kcdb.vocabulary.labs import Lab, LabName, resolve
from kcdb.vocabulary.names import name_key

_ANALYSED = (
    core.revision,
    *(
        table
        for module in (results, methods)
        for table in vars(module).values()
        if isinstance(table, sa.Table)
    ),
)


class Current:
    """The current revision of every comparison, as one transaction sees them."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self.revisions = (
            read_table(connection, core.revision)
            .filter(pl.col("number") == pl.col("number").max().over("key"))
            .with_columns(comparison="identifier")
            .sort("comparison")
        )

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
        for table in (results.point, results.entry):
            counts = sa.select(table.c.revision_id, sa.func.count()).group_by(table.c.revision_id)
            for revision_id, count in self._connection.execute(counts):
                if revision_id in sizes:
                    sizes[revision_id] *= count
        return dict(zip(self.revisions["comparison"], sizes.values(), strict=True))

    @cached_property
    def _names(self) -> pl.DataFrame:
        labs = read_table(self._connection, core.lab)
        return self._all(core.lab_name).join(labs, on="lab_id")

    @cached_property
    def _labs(self) -> pl.DataFrame:
        names = self._names.select("lab_id", "key", "country", "name", "kind").unique().rows()
        ids = {Lab(key, country): lab_id for lab_id, key, country, _, _ in names}
        shown = resolve(LabName(Lab(*row[1:3]), *row[3:]) for row in names)
        return pl.DataFrame(
            [(ids[lab], name, country or None) for lab, (name, country) in shown.items()],
            schema={"lab_id": pl.Int32, "lab": pl.String, "country": pl.String},
            orient="row",
        )

    def directory(self) -> pl.DataFrame:
        """Return every known name, with the lab that it means."""
        return (
            self._names.select("lab_id", "name", "kind")
            .unique()
            .join(self._labs, on="lab_id")
            .select(
                "lab",
                "country",
                "name",
                "kind",
                key=pl.col("name").map_elements(name_key, return_dtype=pl.String),
            )
            .unique()
            .sort("lab", "name", "kind")
        )

    def labs_by_comparison(self) -> dict[str, str]:
        """Return, as one text per comparison, what its labs' names resolve to."""
        named = self._names.join(self._labs, on="lab_id").select(
            "comparison", meaning=pl.concat_str("name", "lab", separator="\t")
        )
        return dict(
            named.group_by("comparison").agg(pl.col("meaning").sort().str.join("\n")).rows()
        )

    def frames(
        self, comparisons: Sequence[str], *, numbers_only: bool = False
    ) -> dict[str, pl.DataFrame]:
        """Return every revision table for these comparisons.

        ``numbers_only`` keeps to what the analysis reads, which halves the time.
        """
        chosen = self.revisions.filter(pl.col("comparison").is_in(list(comparisons)))
        ids = chosen["revision_id"].to_list()
        where = f"revision_id IN ({', '.join(map(str, ids or [0]))})"
        comparison = pl.col("revision_id").replace_strict(
            chosen["revision_id"], chosen["comparison"], return_dtype=pl.String
        )
        frames = {}
        for table in _ANALYSED if numbers_only else revision_tables():
            columns = [comparison.cast(pl.String).alias("comparison")]
            wanted = [one for one in table.c if not (numbers_only and one.info.get("printed"))]
            for one in wanted:
                if holds_lab(one):
                    lab = pl.col(one.name).replace_strict(
                        self._labs["lab_id"], self._labs["lab"], return_dtype=pl.String
                    )
                    columns.append(lab.cast(pl.String).alias(snapshot_name(one)))
                elif one.name != "revision_id":
                    columns.append(pl.col(one.name))
            names = [one.name for one in wanted]
            frames[table.name] = read_table(self._connection, table, where, names).select(columns)
        return frames
