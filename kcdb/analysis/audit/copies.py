"""Copies of a record in which printed inputs are moved to the ends of their rounding intervals."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import polars as pl

from kcdb.analysis.audit.rounds import plan_moves
from kcdb.analysis.frames import Frames, attach
from kcdb.analysis.pipeline import TABLES_READ

# The results in one analysis, and a family's copies times its values. They bound the memory.
_RESULTS_AT_A_TIME = 130_000
_VALUES_AT_A_TIME = 1_000_000


class Round(NamedTuple):
    """Inputs that are moved together. See ``rounds.plan_moves``."""

    round: int
    family: str
    share: float
    inferred: str | None
    pool: str
    partition: int | None

    @property
    def signs(self) -> tuple[float, ...]:
        """The direction in each of its copies. Groups have their directions already."""
        return (1.0, -1.0) if self.partition is None else (1.0,)


Batch = dict[str, list[Round]]  # by family


class Copies:
    def __init__(self, record: Frames, derived: Frames, family: dict[str, str]) -> None:
        names = (*TABLES_READ, "reference_weight")
        self._record = {name: record[name].drop("^.*_text$") for name in names}
        self._members = pl.DataFrame(list(family.items()), ["comparison", "family"], orient="row")
        self._sizes = Counter(map(family.__getitem__, record["result"]["comparison"]))
        self._moves = plan_moves(record, derived, self._members)
        rounds = self._moves.unique("round", maintain_order=True).select(Round._fields)
        self.rounds = [Round(*row) for row in rounds.rows()]

    def batches(self, values: Mapping[str, int]) -> Iterator[Batch]:
        """Split the rounds of the families that have these numbers of values to check."""
        batch: Batch = defaultdict(list)
        held = 0
        for one in (one for one in self.rounds if one.family in values):
            size, copies = self._sizes[one.family], len(one.signs)
            widest = copies * len(batch.get(one.family, ())) * max(values[one.family], size)
            if held and (held + copies * size > _RESULTS_AT_A_TIME or widest > _VALUES_AT_A_TIME):
                yield batch
                batch, held = defaultdict(list), 0
            batch[one.family].append(one)
            held += copies * size
        if batch:
            yield batch

    def record(self, batch: Batch) -> tuple[Frames, pl.DataFrame]:
        """Return a batch's copies as one record, and the names that they have in it."""
        copies = [
            (family, *copy, number)
            for family, rounds in batch.items()
            for number, copy in enumerate((one.round, sign) for one in rounds for sign in one.signs)
        ]
        schema = pl.Schema({"family": str, "round": pl.UInt32, "sign": float, "copy": int})
        names = (
            pl.DataFrame(copies, schema, orient="row")
            .join(self._members.rename({"comparison": "original"}), on="family")
            .select("original", "round", "sign", "copy", suffix=pl.format("\t{}", "copy"))
            .with_columns(comparison=pl.col("original") + pl.col("suffix"))
        )
        copied = {
            table: frame.rename({"comparison": "original"})
            .with_row_index("row")
            .join(names, on="original")
            for table, frame in self._record.items()
        }
        moves = self._moves.filter(pl.col("round").is_in(names["round"].unique().implode()))
        for (column,), some in moves.partition_by("column", as_dict=True).items():
            table, column = ("figure", "value") if column == "figure" else ("result", column)
            frame = attach(copied[table], some["row", "round", "by"], ["row", "round"])
            copied[table] = frame.with_columns(_moved(column)).drop("by")
        for table, column in (("revision", "key"), ("link", "target_key")):
            copied[table] = copied[table].with_columns(pl.col(column) + pl.col("suffix"))
        record = {table: copied[table].select(self._record[table].columns) for table in copied}
        return record, names.select("comparison", "original", "copy")


def _moved(column: str) -> list[pl.Expr]:
    shift = (pl.col("by") * pl.col("sign")).fill_null(0.0)
    if column == "date":
        return [pl.col(column) + pl.duration(days=shift.cast(pl.Int64))]
    if column == "u":
        sides = pl.col("expanded_u_neg", "expanded_u_pos") + shift * pl.col("k")
        return [(pl.col(column) + shift).clip(0), sides.clip(0)]
    return [pl.col(column) + shift]
