"""Copies of a record in which printed inputs are moved to the ends of their rounding intervals.

The inputs are moved in rounds. Those that affect no printed value in common share a round. So do,
in a family too large to move them one by one, whole groups of inputs: the time then stays linear
in the results.
"""

import re
from calendar import monthrange
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from kcdb.analysis.audit.digits import step_of
from kcdb.analysis.audit.outcomes import POINT, ROW
from kcdb.analysis.frames import Frames, attach, connected
from kcdb.analysis.pipeline import TABLES_READ
from kcdb.analysis.preparation import is_design

# A family's inputs are moved one by one up to so many rounds, or rounds times results.
_FEW_ROUNDS, _LITTLE_WORK = 64, 150_000
# Beyond that, each input is in one group of each of these partitions. Any two labs of up to 924 are
# then apart in one. A link lab's result, or one with a large weight, is still moved alone.
_GROUPS = (7, 11, 12)
_LARGE_WEIGHT, _MOST_ALONE = 0.1, 48
_NEARLY_ONE = 1 - 1e-9
_KIND = ["family", "holds_widely", "share", "inferred"]
_Point = tuple[str, int]
# The results in one analysis, and a family's copies times its values. They bound the memory.
_RESULTS_AT_A_TIME = 130_000
_VALUES_AT_A_TIME = 1_000_000


class Round(NamedTuple):
    """Inputs that are moved together. See ``_plan_moves``."""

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
    """Makes the copies of a record, a batch of rounds at a time."""

    def __init__(self, record: Frames, derived: Frames, family: dict[str, str]) -> None:
        names = (*TABLES_READ, "reference_weight")
        self._record = {name: record[name].drop("^.*_text$") for name in names}
        self._members = pl.DataFrame(list(family.items()), ["comparison", "family"], orient="row")
        self._sizes = Counter(family[name] for name in record["result"]["comparison"])
        self._moves = _plan_moves(record, derived, self._members)
        rounds = self._moves.unique("round", maintain_order=True).select(Round._fields)
        self.rounds = [Round(*row) for row in rounds.rows()]

    def batches(self, values: Mapping[str, int]) -> Iterator[Batch]:
        """Split the rounds of the families that have these numbers of values to check."""
        batch: Batch = defaultdict(list)
        results = 0
        for round_ in self.rounds:
            family = round_.family
            if family not in values:
                continue
            size, copies = self._sizes[family], len(round_.signs)
            widest = copies * len(batch.get(family, ())) * max(values[family], size)
            is_full = results + copies * size > _RESULTS_AT_A_TIME or widest > _VALUES_AT_A_TIME
            if results and is_full:
                yield batch
                batch, results = defaultdict(list), 0
            batch[family].append(round_)
            results += copies * size
        if batch:
            yield batch

    def record(self, batch: Batch) -> tuple[Frames, pl.DataFrame]:
        """Return a batch's copies as one record, and the names that they have in it."""
        copies = []
        for family, rounds in batch.items():
            signed = [(round_.round, sign) for round_ in rounds for sign in round_.signs]
            copies += [(family, *copy, number) for number, copy in enumerate(signed)]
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
        for (column,), of_column in moves.partition_by("column", as_dict=True).items():
            table, column = ("figure", "value") if column == "figure" else ("result", column)
            frame = attach(copied[table], of_column["row", "round", "by"], ["row", "round"])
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
    if column == "r_imag":
        return [(pl.col(column) + shift).clip(-_NEARLY_ONE, _NEARLY_ONE)]
    return [pl.col(column) + shift]


def _plan_moves(record: Frames, derived: Frames, members: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each input in each ``round``: its ``column`` and ``row``, and ``by``.

    Rounds are numbered by ``family``. ``share`` is the part of a move that rounding explains, and
    ``inferred`` names an inferred input. A round of groups has a ``partition`` of a ``pool``.
    """
    points = _points(record, derived)
    parts = [*_of_results(record, derived, points), _of_figures(record, points)]
    inputs = pl.concat(parts, how="diagonal_relaxed").filter(pl.col("by") > 0)
    marks = record["inference"].select(
        "comparison", "input", inferred=pl.concat_str("comparison", "input", separator="\t")
    )
    inputs = attach(attach(inputs, members, "comparison"), marks, ["comparison", "input"])
    moves = _one_by_one(inputs.with_columns(holds_widely=pl.col("scope").is_null()))
    rounds = pl.struct(*_KIND, "slot").n_unique().over("family")
    work = rounds.cast(pl.Int64) * (pl.col("column") == "value").sum().over("family")
    moves = moves.with_columns(is_large=(rounds > _FEW_ROUNDS) & (work > _LITTLE_WORK))
    if moves["is_large"].any():
        among_first = pl.col("is_key").cum_sum().over("family", "scope") <= _MOST_ALONE
        moves = moves.with_columns(is_alone=~pl.col("is_large") | (pl.col("is_key") & among_first))
        parts = [
            _one_by_one(moves.filter("is_alone")),
            *_in_groups(moves.filter(~pl.col("is_alone"))),
        ]
        moves = pl.concat(parts, how="vertical_relaxed")
    key = [*_KIND, "pool", "partition", "slot"]
    moves = moves.with_columns(pl.col("partition").cast(pl.Int64)).sort(key)
    return moves.select(*key, "column", "row", "by", round=pl.struct(key).rle_id())


def _points(record: Frames, derived: Frames) -> pl.DataFrame:
    """Give each point its ``place``, within which labs are compared, and its ``scope``.

    A scope holds all the points that a fit or a link joins.
    """
    points = attach(record["point"], record["method"], "comparison")
    points = attach(points, record["artefact"], ["comparison", "artefact"])
    is_line = pl.col("reference_method") == "line"

    def tied(chosen: pl.Expr, column: str) -> list[tuple[_Point, Hashable]]:
        rows = points.filter(chosen).select(*POINT, column).rows()
        return [((name, point), (name, column, key)) for name, point, key in rows]

    steps = derived["link_step"].select(*POINT, "target", "target_point_id").rows()
    together = pl.col("is_overall") | pl.col("part_of").is_not_null() | is_design()
    ties = [*tied(together, "point_key"), *((step[:2], step[2:]) for step in steps)]
    keys = points[POINT].rows()
    return points.select(
        *POINT,
        "artefact",
        "point_key",
        place=connected(keys, ties),
        scope=connected(keys, ties + tied(is_line, "artefact")),
        is_line=is_line,
        is_dated=pl.col("drift_to").is_not_null() | pl.col("drift_fit").fill_null(False),
        uses_all=is_design() | (pl.col("reference_method") == "gls") | "stability_from_repeats",
    )


def _of_results(record: Frames, derived: Frames, points: pl.DataFrame) -> list[pl.DataFrame]:
    here = derived["link_term"].select(*POINT, "lab")
    there = here.join(derived["link_step"], on=POINT).select(
        comparison="target", point_id="target_point_id", lab="lab"
    )
    # A link at an overall point rests on the lab's results for each artefact.
    linking = pl.concat([here, there]).join(points, on=POINT).select("comparison", "place", "lab")
    rows = attach(record["result"].with_row_index("row"), points, POINT)
    rows = attach(rows, derived["degree"].select(*ROW, "lab", "weight"), ROW)
    rows = attach(rows, linking.unique().with_columns(links=True), ["comparison", "place", "lab"])
    links = pl.col("links").is_not_null() | (pl.col("kind") == "quoted")
    rows = rows.with_columns(
        is_key=links | (pl.col("weight") > _LARGE_WEIGHT).fill_null(False),
        is_shared=links | "uses_all",
    )

    def moved(
        chosen: pl.DataFrame, column: str, by: pl.Expr, what: str = "", share: pl.Expr | None = None
    ) -> pl.DataFrame:
        counts = pl.col("in_reference") & (~pl.col("is_line") | (column != "u"))
        return chosen.select(
            *("comparison", "row", "scope", "place", "is_key"),
            column=pl.lit(column),
            by=by.cast(pl.Float64),
            input=pl.lit(what),
            share=1.0 if share is None else share,
            is_local=~(counts | "is_shared"),
        )

    dated = rows.filter("is_dated", pl.col("date").is_not_null())
    days = [_days_open(*printed) for printed in dated["date", "date_text"].rows()]
    dated = dated.with_columns(days=pl.Series(days, dtype=pl.Float64))
    whole = pl.col("days").clip(1)
    with_own_reference = rows.filter(pl.col("own_reference").is_not_null())
    return [
        moved(rows, "value", pl.col("value_step") / 2),
        moved(rows, "u", pl.col("u_step") / 2 + pl.col("u") * _k_share(), "k"),
        moved(dated, "date", whole, "date", pl.col("days") / whole),
        *(
            moved(with_own_reference, name, step_of(name, f"{name}_text") / 2)
            for name in ("own_reference", "own_reference_u")
        ),
        *(
            moved(rows.drop_nulls(name), name, pl.col(f"{name}_step") / 2)
            for name in ("value_imag", "u_imag", "r_imag", "response", "response_u")
            if rows[name].count()
        ),
    ]


def _k_share() -> pl.Expr:
    """Return the relative rounding of a printed coverage factor. A whole number is exact."""
    k, text = pl.col("k"), pl.col("k_text").str.replace(",", ".")
    decimals = text.str.extract(r"^\d+\.(\d+)$").str.len_chars().cast(int)
    is_rounded = (text.cast(pl.Float64, strict=False) == k) & (k != k.round())
    return pl.when(is_rounded).then(0.5 / 10.0**decimals / k).fill_null(0.0)


def _days_open(day: date, text: str | None) -> float:
    """Return by how many days a printed date may be off.

    >>> [_days_open(date(2005, 7, n), t) for n, t in [(15, "July 2005"), (5, "Early July 2005")]]
    [16, 5]
    """
    digits = re.findall(r"\d+", text or "")
    if not text or any(len(number) > 4 for number in digits) or day.day in map(int, digits):
        return 0.5
    to_end = monthrange(day.year, day.month)[1] - day.day
    if day.day == 15 and "mid" not in text.casefold():
        return max(14, to_end)
    # Early, mid and late are thirds of a month.
    return max(4, to_end) if day.day > 20 else 5


def _of_figures(record: Frames, points: pl.DataFrame) -> pl.DataFrame:
    # A nominal value is a definition, and has no rounding.
    rows = record["figure"].with_row_index("row").filter(pl.col("name") != "nominal")
    at = points.group_by("comparison", "point_key").agg(
        scope=pl.when(pl.col("scope").n_unique() == 1).then(pl.col("scope").first())
    )
    return attach(rows, at, ["comparison", "point_key"]).select(
        *("comparison", "row", "scope"),
        is_key=True,
        column=pl.lit("figure"),
        by=pl.col("value_step") / 2,
        input="name",
        share=1.0,
        is_local=False,
    )


def _one_by_one(inputs: pl.DataFrame) -> pl.DataFrame:
    """Give each input a ``slot``, which only inputs that affect other values share.

    An input that is local to its place needs a round apart from only those that reach there.
    """
    local, number = pl.col("is_local"), pl.int_range(pl.len())
    after = (~local).sum().over(*_KIND, "scope") + number.over(*_KIND, "place", "is_local")
    slot = pl.when(local).then(after).otherwise(number.over(*_KIND, "scope", "is_local"))
    return inputs.with_columns(slot=slot, partition=None, pool=pl.lit(""))


def _in_groups(inputs: pl.DataFrame) -> list[pl.DataFrame]:
    """Put each input in one group of each partition.

    The first partition moves all inputs down. The others take fixed random directions.
    """
    number = pl.int_range(pl.len()).over(*_KIND, "scope", "column")
    turn = pl.int_range(pl.len()).over("family")
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (inputs.height, len(_GROUPS)))
    signs[:, 0] = -1
    return [
        inputs.with_columns(
            slot=number % groups,
            partition=partition,
            pool="column",
            by=pl.col("by") * pl.lit(pl.Series(signs[:, partition])).gather(turn),
        )
        for partition, groups in enumerate(_GROUPS)
    ]
