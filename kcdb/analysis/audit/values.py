"""A printed value, with whose it is and all that the audit learns about it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import nan, ulp
from typing import Any

import polars as pl

from kcdb.analysis.audit.declaration import Quantity
from kcdb.analysis.audit.outcomes import ROW, Place
from kcdb.analysis.audit.quantities import QUANTITIES
from kcdb.analysis.frames import Frames, attach
from kcdb.vocabulary.names import name_key

Row = dict[str, Any]

_OF_DEGREE = (
    "family point lab run origin has_doe in_cross_pairs root_point_id drift_u own_d own_u linked_d "
    "linked_u scale to_root pair_u pair_common_u slot period pair_d_imag"
)


@dataclass(eq=False)
class Value:
    """Numbers are in the printed unit. Rows and points are numbered as in ``Outcomes``."""

    row: Row  # of the table published, with its source's label as "table"
    declared: Quantity
    place: Place
    artefact: str
    point: str | None
    lab: Row  # its entry, with the keys lab and run at least
    other: Row
    obstacle: str | None = None  # why nothing recomputes it
    members: Sequence[int] = ()  # the rows that a range or a limit is over
    is_copy: bool = False  # whether it repeats an input
    per: float = nan  # what a standard quantity in the family's unit is multiplied by to give it
    per_open: float = 0.0  # the fraction by which the inputs' rounding can change that
    period: float = nan  # what it repeats with, as a phase does
    computed: float = nan
    tolerance: float = nan
    inferred: Sequence[str] = ()  # each is a comparison and an input, separated by a tab
    status: str = ""
    note: str = ""
    cause: str | None = None
    follows: "Value | None" = None  # the value whose fault it shares

    def __post_init__(self) -> None:
        self.comparison: str = self.row["comparison"]
        self.quantity: str = self.row["quantity"]
        self.printed: float = self.row["value"]
        self.half: float = self.row["value_step"] / 2
        self.table: str = self.row["table"]
        self.document: str | None = self.row["document"]

    def is_turned(self, other: "Value") -> bool:
        """Whether it must change sign to stand for the pair in the other's order."""
        return self.declared.is_odd and self.place.a != other.place.a

    def within(self, expected: float, tolerance: float) -> bool:
        """Whether the printed number is this near. A tie is, whatever the last bits say."""
        slack = 1e-6 * self.half + 16 * ulp(self.printed)
        return abs(self.printed - expected) <= tolerance + slack

    def cited(self) -> str:
        """Name the value in a note on another."""
        labs = " − ".join(lab["lab"] for lab in (self.lab, self.other) if lab["lab"])
        owner = f" of {labs}" if labs and self.declared.of != "point" else ""
        printed = f"{self.row['value_text']} {self.row['unit']}".strip()
        return f"{self.quantity}{owner} in {self.row['table']} ({printed})"


class Directory:
    """Finds the rows of the derived tables that a published value is about."""

    def __init__(self, record: Frames, rows: pl.DataFrame, points: pl.DataFrame) -> None:
        own = record["result"].filter(kind="measured").select(*ROW, "own_reference")
        own = own.update(record["line_value"].select(own.columns), on=ROW)
        self.rows = attach(rows.select(*ROW, *_OF_DEGREE.split()), own, ROW).to_dicts()
        self.points = points.to_dicts()
        self._point = {(p["comparison"], p["point_id"]): n for n, p in enumerate(self.points)}
        self._entries = {(e["comparison"], e["entry_id"]): e for e in record["entry"].to_dicts()}
        self._by_key = dict(record["revision"]["key", "comparison"].rows())
        self._names: dict[tuple[str, str], str] = {
            (comparison, name_key(name)): lab
            for comparison, name, lab in record["lab_name"]["comparison", "name", "lab"].rows()
        }
        self._at: dict[int, dict[int, int]] = defaultdict(dict)
        self._across: dict[tuple[str, int, str], int] = {}
        for n, row in enumerate(self.rows):
            self._at[self._point[row["comparison"], row["point_id"]]][row["entry_id"]] = n
            if row["in_cross_pairs"]:
                self._across[row["comparison"], row["root_point_id"], row["lab"]] = n
        self._of_artefact: dict[tuple[str, str | None], list[int]] = defaultdict(list)
        for n, point in enumerate(self.points):
            if not point["is_side"]:
                for artefact in (None, point["artefact"]):
                    self._of_artefact[point["comparison"], artefact].append(n)
        self._input_tables = set(record["result"]["comparison", "source_id"].unique().rows())
        # In these, a DoE is the same on either basis.
        self.one_basis = {row["comparison"] for row in self.rows} - {
            row["comparison"] for row in self.rows if row["own_d"] != row["linked_d"]
        }

    def _owner(self, row: Row, side: str, point: int, here: int) -> tuple[int, Row, str | None]:
        """Return a lab's row, its entry, and why it has no row."""
        printed, of = row[f"{side}lab_as_printed"], row[f"{side}lab_of"]
        unknown = {"lab": printed, "run": None}
        if row[f"{side}entry_id"] is not None:
            entry = self._entries[row["comparison"], row[f"{side}entry_id"]]
            at = self._at[point].get(entry["entry_id"], -1)
            return at, entry, f"{entry['lab']} has no result here." if at < 0 else None
        if of is None:
            return -1, unknown, printed and "It is an example, of no lab."
        name = self._by_key.get(name_key(of), "")
        root = self.rows[here]["root_point_id"] if here >= 0 else None
        for namer in (name, row["comparison"]):
            lab = self._names.get((namer, name_key(printed)), "")
            at = self._across.get((name, root or 0, lab), -1)
            if at >= 0 and self.rows[at]["family"] == self.rows[here]["family"]:
                return at, self.rows[at], None
        return -1, unknown, f"The store has no DoE of {printed} in {of} that is linked to this."

    def value(self, row: Row) -> Value:
        """Return a row of ``published`` as a value, with its place."""
        declared, name = QUANTITIES[row["quantity"]], row["comparison"]
        if row["point_id"] is not None:
            points = [self._point[name, row["point_id"]]]
        else:
            points = self._of_artefact[name, row["artefact"]] or [-1]
        point = points[0]
        here = next(iter(self._at[point].values()), -1)
        a, lab, why = self._owner(row, "", point, here)
        b, other, why_other = self._owner(row, "other_", point, here)
        foreign = row["lab_of"] is not None or row["other_lab_of"] is not None
        same = a >= 0 and b >= 0 and self.rows[a]["comparison"] == self.rows[b]["comparison"]
        of, members = declared.of, []
        if declared.between_runs and a >= 0:
            runs = [n for n in self._at[point].values() if self.rows[n]["lab"] == lab["lab"]]
            a, b = runs[0], runs[-1]
            why = None if a != b else f"{lab['lab']} has only one result here."
        elif declared.extreme:
            members = [
                n
                for number in points
                for entry, n in self._at[number].items()
                if self.rows[n]["has_doe"] and row["entry_id"] in (None, entry)
            ]
            why = None if members else why
        elif of == "point":
            a = a if declared.beside_lab else -1
            why = None
        elif declared.is_mean_of_points and len(points) > 1:
            why = row["unprinted"] or "The method gives no value that holds at all points."
        linked = foreign or (row["basis"] == "linked" and of != "pair")
        unit = row["is_relative"], row["k"], row["factor"]
        named = map(int, row["covers"].split()) if row["covers"] else ()
        covered = tuple(self._at[point][entry] for entry in named if entry in self._at[point])
        place = Place(point, here, a, b, linked, same, *unit, covered)
        of_input = a >= 0 and declared.repeats == "doe" and self._is_input(a, linked)
        if of_input and not foreign and (name, row["source_id"]) in self._input_tables:
            why = "The results behind this DoE are not printed."
        return Value(
            row,
            declared,
            place,
            self.points[point]["artefact"],
            self.points[point]["point"] if row["point_id"] is not None else None,
            lab,
            other,
            obstacle=why or why_other,
            members=members,
            is_copy=declared.repeats == "result" or of_input,
        )

    def _is_input(self, at: int, linked: bool) -> bool:
        """Whether a row's DoE on this basis was read from a table, and not computed."""
        row = self.rows[at]
        as_read = not linked or row["own_d"] in (None, row["linked_d"])
        return bool(row["origin"] == "published" and as_read)

    def point_of(self, at: int) -> int:
        return self._point[self.rows[at]["comparison"], self.rows[at]["point_id"]]


def published_rows(record: Frames) -> list[Row]:
    sources = record["source"].select("comparison", "source_id", "label")
    rows = attach(record["published"], sources, ["comparison", "source_id"])
    return rows.with_columns(table=pl.coalesce("section", "label")).to_dicts()
