"""The pairs that reports print. On the printed basis they outrank a difference of printed DoEs."""

import polars as pl

from kcdb.answers.lookup import labs_called
from kcdb.lake.snapshot import Snapshot

_NUMBERS = {"pair_d": "printed_d", "pair_expanded_u": "printed_u"}
# An end of a pair is an entry of the comparison that prints it, or a lab of another comparison.
End = tuple[str, int | str | None]


def _printed(snapshot: Snapshot, names: list[str]) -> dict[tuple[object, ...], tuple[float, bool]]:
    """Return each number, with whether it is relative, by its quantity, point and two ends."""
    wanted = pl.col("comparison").is_in(names), pl.col("quantity").is_in(list(_NUMBERS))
    rows = snapshot.read("published", *wanted).sort("comparison", "published_id")
    named = {*rows["lab_as_printed"], *rows["other_lab_as_printed"]} - {None}
    labs = {name: labs_called(snapshot, name) for name in named}
    found: dict[tuple[object, ...], tuple[float, bool]] = {}
    for row in rows.filter(pl.col("value").is_not_null()).to_dicts():
        ends: list[End] = []
        for side in ("", "other_"):
            meant = labs.get(row[f"{side}lab_as_printed"], [])
            if row[f"{side}entry_id"] is not None:
                ends.append((row["comparison"], row[f"{side}entry_id"]))
            else:
                ends.append((row[f"{side}lab_of"], meant[0] if len(meant) == 1 else None))
        size = row["value"] * row["factor"] / (1 if row["quantity"] == "pair_d" else row["k"])
        key = row["quantity"], row["comparison"], row["point_id"], *ends
        found.setdefault(key, (size, row["is_relative"]))
    return found


def beside(snapshot: Snapshot, met: pl.DataFrame) -> pl.DataFrame:
    """Add ``printed_d`` and ``printed_u`` to meetings, each with whether it is relative."""
    found = _printed(snapshot, sorted({*met["comparison_a"], *met["comparison_b"]}))
    columns: dict[str, list[float | bool | None]] = {
        name: [] for number in _NUMBERS.values() for name in (number, f"{number}_is_relative")
    }
    parts = ("comparison", "point_id", "entry_id", "lab", "to_root")
    for row in met.select(f"{part}_{end}" for part in parts for end in "ab").to_dicts():
        is_within = row["comparison_a"] == row["comparison_b"]
        for quantity, name in _NUMBERS.items():
            size, is_relative = None, None
            # The order as asked comes last, so that it outranks the reverse.
            for printer, first, second in ("bba", "aba", "bab", "aab"):
                ends = (
                    (
                        row[f"comparison_{end}"],
                        row[f"entry_id_{end}" if is_within or end == printer else f"lab_{end}"],
                    )
                    for end in (first, second)
                )
                key = quantity, row[f"comparison_{printer}"], row[f"point_id_{printer}"], *ends
                if key in found:
                    size, is_relative = found[key]
                    size *= -1 if quantity == "pair_d" and first == "b" else 1
                    size *= 1 if is_relative or is_within else row[f"to_root_{printer}"]
            columns[name].append(size)
            columns[f"{name}_is_relative"].append(is_relative)
    return met.with_columns(
        pl.Series(name, cells, pl.Float64 if name in _NUMBERS.values() else pl.Boolean)
        for name, cells in columns.items()
    )
