"""Copies of a record in which printed inputs are moved to the ends of their rounding intervals.

Points that no fit or link joins cannot affect each other, so one copy moves an input of each.
"""

import re
from calendar import monthrange
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl

from kcdb.analysis.frames import Frames, attach

# The tables that the analysis reads.
_TABLES = (
    "revision method artefact point entry result figure correlation shared_component "
    "link link_lab link_point"
)
_MOVES = {"table": pl.String, "row": pl.Int64, "by": pl.Float64, "round": pl.Int64}
_Point = tuple[str, int]


@dataclass(frozen=True)
class Round:
    """Inputs that are moved together: up in one copy, and down in another."""

    share: float  # the part of the move that rounding can explain
    inferred: tuple[str, str] | None  # the comparison and the input, if they are inferred


def days_open(day: date, text: str | None) -> float:
    """Return by how many days a printed date may be off.

    >>> [days_open(date(2005, 7, n), t) for n, t in [(15, "July 2005"), (5, "Early July 2005")]]
    [16, 5]
    """
    digits = re.findall(r"\d+", text or "")
    if not text or any(len(one) > 4 for one in digits) or day.day in map(int, digits):
        return 0.5
    to_end = monthrange(day.year, day.month)[1] - day.day
    if day.day == 15 and "mid" not in text.casefold():
        return max(14, to_end)
    # Early, mid and late are thirds of a month.
    return max(4, to_end) if day.day > 20 else 5


def _k_share(k: float, text: str | None) -> float:
    """Return the relative rounding of a printed coverage factor. A whole number is exact."""
    found = re.fullmatch(r"\d+\.(\d+)", printed := (text or "").replace(",", "."))
    if not found or float(printed) != k or k == round(k):
        return 0.0
    return float(0.5 * 10.0 ** -len(found[1]) / k)


def _joined(record: Frames, derived: Frames) -> dict[_Point, _Point]:
    """Map each point to one that stands for all those that it shares a fit or a link with."""
    points = attach(record["point"], record["method"], "comparison")
    points = attach(points, record["artefact"], ["comparison", "artefact"])
    leader: dict[_Point, _Point] = {one: one for one in points["comparison", "point_id"].rows()}

    def find(point: _Point) -> _Point:
        while leader[point] != point:
            leader[point] = point = leader[leader[point]]
        return point

    first: dict[tuple[object, ...], _Point] = {}
    for row in points.iter_rows(named=True):
        name, here = row["comparison"], (row["comparison"], row["point_id"])
        groups: list[tuple[object, ...]] = []
        if row["reference_method"] == "line":
            groups.append((name, row["artefact"]))
        if row["is_overall"] or row["part_of"] is not None:
            groups.append((name, "overall", row["point_key"]))
        for group in groups:
            leader[find(here)] = find(first.setdefault(group, here))
    steps = derived["link_step"]["comparison", "point_id", "target", "target_point_id"]
    for name, point, target, target_point in steps.rows():
        leader[find((name, point))] = find((target, target_point))
    return {point: find(point) for point in leader}


class Copies:
    def __init__(self, record: Frames, derived: Frames, family: dict[str, str]) -> None:
        self._record = {name: record[name] for name in _TABLES.split()}
        self._family = family
        self._inferred = set(record["inference"]["comparison", "input"].rows())
        numbers: dict[tuple[object, ...], int] = {}
        taken: Counter[tuple[object, ...]] = Counter()
        self.rounds: list[Round] = []
        moves, touched = [], set()
        for table, row, by, name, scope, kind in self._inputs(_joined(record, derived)):
            slot = (table == "figure", kind, taken[scope, kind])
            taken[scope, kind] += 1
            if slot not in numbers:
                numbers[slot] = len(self.rounds)
                self.rounds.append(kind)
            moves.append((table, row, by, numbers[slot]))
            touched.add((numbers[slot], family[name]))
        self._moves = pl.DataFrame(moves, schema=_MOVES, orient="row")
        self._touched = pl.DataFrame(
            sorted(touched), schema={"round": pl.Int64, "family": pl.String}, orient="row"
        )

    def _inputs(
        self, joined: dict[_Point, _Point]
    ) -> Iterator[tuple[str, int, float, str, object, Round]]:
        """Yield what to move, its row, by how much, its comparison, its reach and its kind."""

        def kind(name: str, what: str, share: float = 1.0) -> Round:
            return Round(share, (name, what) if (name, what) in self._inferred else None)

        methods = self._record["method"]
        drifting = set(methods.filter(pl.col("drift_to").is_not_null())["comparison"])
        for at, row in enumerate(self._record["result"].iter_rows(named=True)):
            name = row["comparison"]
            scope = joined[name, row["point_id"]]
            u_half = row["u_step"] / 2 + row["u"] * _k_share(row["k"], row["k_text"])
            yield "value", at, row["value_step"] / 2, name, scope, Round(1.0, None)
            yield "u", at, u_half, name, scope, kind(name, "k")
            if name in drifting and row["date"]:
                days = days_open(row["date"], row["date_text"])
                whole = max(days, 1)
                yield "date", at, whole, name, scope, kind(name, "date", days / whole)
        for at, row in enumerate(self._record["figure"].iter_rows(named=True)):
            name = row["comparison"]
            # A nominal value is a definition, and has no rounding.
            if row["name"] != "nominal":
                half = row["value_step"] / 2
                yield "figure", at, half, name, self._family[name], kind(name, row["name"])

    def batches(self, most_results: int, most_rounds: int) -> Iterator[range]:
        """Split the rounds so that the copies of each part hold about so many results at most."""
        sizes = Counter(self._family[name] for name in self._record["result"]["comparison"])
        results = [0] * len(self.rounds)
        for number, family in self._touched.iter_rows():
            results[number] += 2 * sizes[family]
        first = held = 0
        for number, size in enumerate(results):
            if held and (held + size > most_results or number - first >= most_rounds):
                yield range(first, number)
                first, held = number, 0
            held += size
        if results:
            yield range(first, len(results))

    def record(self, rounds: range) -> tuple[Frames, pl.DataFrame]:
        """Return these rounds' copies as one record, and the names that they have in it.

        Copy 2n moves the inputs of the nth of these rounds up, and copy 2n + 1 moves them down.
        """
        members = pl.DataFrame(list(self._family.items()), ["original", "family"], orient="row")
        signs = pl.DataFrame({"side": [0, 1], "sign": [1.0, -1.0]})
        names = (
            self._touched.filter(pl.col("round").is_between(rounds[0], rounds[-1]))
            .join(members, on="family")
            .join(signs, how="cross")
            .with_columns(copy=2 * (pl.col("round") - rounds[0]) + pl.col("side"))
            .with_columns(suffix=pl.format("\t{}", "copy"))
            .select("original", "round", "sign", "copy", "suffix")
            .with_columns(comparison=pl.col("original") + pl.col("suffix"))
        )
        copied = {
            table: frame.rename({"comparison": "original"})
            .with_columns(row=pl.int_range(pl.len()))
            .join(names, on="original")
            for table, frame in self._record.items()
        }
        for moved, table, column in (
            ("value", "result", "value"),
            ("u", "result", "u"),
            ("date", "result", "date"),
            ("figure", "figure", "value"),
        ):
            moves = self._moves.filter(table=moved).drop("table")
            shift = (pl.col("by") * pl.col("sign")).fill_null(0.0)
            if column == "date":
                shift = pl.duration(days=shift.cast(pl.Int64))
            frame = attach(copied[table], moves, ["row", "round"])
            copied[table] = frame.with_columns(pl.col(column) + shift).drop("by")
        for table, column in (("revision", "key"), ("link", "target_key")):
            copied[table] = copied[table].with_columns(pl.col(column) + pl.col("suffix"))
        record = {table: copied[table].select(self._record[table].columns) for table in copied}
        return record, names.select("comparison", "original", "copy")
