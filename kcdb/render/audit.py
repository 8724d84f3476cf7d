"""An audit as text, with each recomputed value at one digit more than was printed."""

from decimal import Decimal
from math import ceil, log10
from textwrap import fill
from typing import Any

import polars as pl

from kcdb.render.terminal import to_table
from kcdb.vocabulary.typography import printable

_NUMBERS = ("printed", "computed", "tolerance")
_WIDTH = 100


def figures(row: dict[str, Any]) -> list[str]:
    places = max(ceil(-log10(row["printed_step"]) - 1e-9), 0)
    more = 2 if row["quantity"] == "en_limit" and not places else 1
    return [
        "" if row[name] is None else f"{Decimal(row[name]):.{places + extra}f}"
        for name, extra in zip(_NUMBERS, (0, more, more + 1), strict=True)
    ]


def values_table(rows: pl.DataFrame, width: int | None = None) -> str:
    texts = pl.DataFrame(
        [figures(row) for row in rows.iter_rows(named=True)],
        schema=dict.fromkeys(_NUMBERS, pl.String),
        orient="row",
    )
    aligned = (column.str.pad_start(max(map(len, column), default=0)) for column in texts)
    shown = ["table", "artefact", "point", "lab", "run", "other_lab", "quantity", *_NUMBERS]
    return to_table(
        rows.with_columns(aligned), ["comparison", *shown, "unit", "status", "note"], width
    )


def _finding(row: dict[str, Any], width: int) -> str:
    def lab(side: str) -> str:
        return " ".join(filter(None, [row[f"{side}lab"], row[f"{side}run"]]))

    printed, computed, tolerance = figures(row)
    unit = f" {row['unit']}" if row["unit"] else ""
    owner = " − ".join(filter(None, [lab(""), lab("other_")]))
    place = ", ".join(filter(None, [row["table"], row["artefact"], row["point"], owner]))
    lines = [
        f"{row['finding']:>3}. {place}: {row['quantity']}",
        f"     printed {printed}{unit}, computed {computed} ± {tolerance}",
    ]
    others = row["values"] - 1
    rest = f"{others} more value{'s' * (others > 1)} with it, in {row['tables']}." if others else ""
    for text in filter(None, [row["note"], rest]):
        lines.append(fill(text, width, initial_indent=" " * 5, subsequent_indent=" " * 5))
    return "\n".join(lines)


def summary_text(findings: pl.DataFrame, tables: pl.DataFrame, width: int | None = None) -> str:
    parts = []
    for (name,), counts in tables.group_by("comparison", maintain_order=True):
        own = findings.filter(comparison=name)
        differing, total = counts["differs"].sum(), counts["values"].sum()
        unchecked = int(counts["not_checkable"].sum()) + int(counts["unreadable"].sum())
        head = f"{name}: {differing} of {total} printed values differ"
        head += f", in {own.height} finding{'s' * (own.height > 1)}" if own.height else ""
        head += f"; {unchecked} cannot be checked." if unchecked else "."
        text = "\n".join(
            [head, *(_finding(row, min(width or _WIDTH, _WIDTH)) for row in own.to_dicts())]
        )
        parts.append(f"{printable(text)}\n\n{to_table(counts.drop('comparison'), width=width)}")
    return "\n".join(parts)
