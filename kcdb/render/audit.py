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
    """Return the printed value, the computed one and the tolerance, as text."""
    places = max(ceil(-log10(row["printed_step"]) - 1e-9), 0)
    more = 2 if row["quantity"] == "en_limit" and not places else 1
    return [
        "" if row[name] is None else f"{Decimal(row[name]):.{places + extra}f}"
        for name, extra in zip(_NUMBERS, (0, more, more + 1), strict=True)
    ]


def values_table(rows: pl.DataFrame, width: int | None = None) -> str:
    """Return a table with a row for each audited value."""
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
    remarks = [row["note"]] if row["note"] else []
    others = row["values"] - 1
    if others:
        values = "values" if others > 1 else "value"
        remarks.append(f"{others} more {values} with it, in {row['tables']}.")
    for text in remarks:
        lines.append(fill(text, width, initial_indent=" " * 5, subsequent_indent=" " * 5))
    return "\n".join(lines)


def _headline(comparison: str, counts: pl.DataFrame, findings: int) -> str:
    differing, total = counts["differs"].sum(), counts["values"].sum()
    unchecked = int(counts["not_checkable"].sum()) + int(counts["unreadable"].sum())
    text = f"{comparison}: {differing} of {total} printed values differ"
    if findings:
        text += f", in {findings} findings" if findings > 1 else ", in 1 finding"
    if unchecked:
        text += f"; {unchecked} cannot be checked"
    return f"{text}."


def summary_text(findings: pl.DataFrame, tables: pl.DataFrame, width: int | None = None) -> str:
    """Return each comparison's findings, and then the counts for its tables."""
    text_width = min(width or _WIDTH, _WIDTH)
    parts = []
    for (comparison,), counts in tables.group_by("comparison", maintain_order=True):
        rows = findings.filter(comparison=comparison).to_dicts()
        paragraphs = [_headline(str(comparison), counts, len(rows))]
        paragraphs += [_finding(row, text_width) for row in rows]
        text = printable("\n".join(paragraphs))
        parts.append(f"{text}\n\n{to_table(counts.drop('comparison'), width=width)}")
    return "\n".join(parts)
