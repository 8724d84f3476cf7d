"""A table as pages and reports show it: headings with units, and rounded cells.

Relative numbers get the unit in which they are easiest to read: 2.2 %, and not 22000 ppm.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import polars as pl
from markupsafe import Markup, escape

from kcdb.render.plots.canvas import per
from kcdb.render.rows import cell_text
from kcdb.vocabulary.columns import Column, find

# Each unit, what one ppm is in it, and the smallest uncertainty in ppm that it is used for.
_UNITS = (("%", 1e-4, 1000), ("ppm", 1.0, 0.1), ("10⁻⁹", 1e3, 1e-4), ("10⁻¹²", 1e6, 1e-7))
_SMALLEST = ("10⁻¹⁵", 1e9)

_NAME = re.compile(r"(?<![\w./-])[a-z]+(?:_[a-z]+)+\b(?!\.\w)")
# The steps of an explanation that name a key of the recipe.
_OF_KEYS = ("inferred input", "stated number")
_NO_BREAK = "\N{NO-BREAK SPACE}"
# Rows that agree in the first of these columns that there is share a relative unit.
_GROUPS = ("family", "comparison")
_LABELS = ("code", "lab", "comparison", "point")
_UNIT = "relative unit"


def readable_unit(uncertainties_in_ppm: pl.Series) -> tuple[str, float]:
    """Return the unit that suits the middle one of these, and what one ppm is in that unit.

    >>> [readable_unit(pl.Series([u])) for u in (22000.0, 43.0, 0.002)]
    [('%', 0.0001), ('ppm', 1.0), ('10⁻⁹', 1000.0)]
    """
    typical = uncertainties_in_ppm.abs().median()
    if not isinstance(typical, float) or not typical:
        return "ppm", 1.0
    for name, factor, least in _UNITS:
        if typical >= least:
            return name, factor
    return _SMALLEST


def _column(name: str) -> Column:
    return find(name) or Column(name, "text", "")


@dataclass(frozen=True)
class Table:
    """Rows with the columns that a reader is shown. Those that hold nothing are left out."""

    rows: pl.DataFrame
    columns: Sequence[str]

    @cached_property
    def shown(self) -> list[str]:
        return [
            name
            for name in self.columns
            if name in self.rows.columns
            and has_content(self.rows[name])
            and not (name == "unit" and self._unit)
        ]

    @cached_property
    def _unit(self) -> str | None:
        """The unit that goes in the headings, if all rows have the same."""
        is_used = any(_column(name).unit_column == "unit" for name in self.columns)
        if is_used and "unit" in self.columns and "unit" in self.rows.columns:
            return _only_value(self.rows["unit"])
        return None

    @cached_property
    def _scaled(self) -> pl.DataFrame:
        """The rows with their relative numbers in a readable unit, which a column names."""
        relative = [name for name in self.rows.columns if _column(name).unit == "ppm"]
        visible = [name for name in self.shown if name in relative]
        if not visible:
            return self.rows.with_columns(pl.lit("").alias(_UNIT))
        typical = next((name for name in visible if name in _column(name).rounded_by), visible[0])
        group = [name for name in _GROUPS if name in self.rows.columns][:1]
        numbered = self.rows.with_row_index("line")
        parts = []
        for part in numbered.partition_by(group) if group else [numbered]:
            unit, factor = readable_unit(part[typical])
            parts.append(part.with_columns(pl.col(relative) * factor, pl.lit(unit).alias(_UNIT)))
        return pl.concat(parts).sort("line")

    @cached_property
    def _relative_unit(self) -> str | None:
        """The unit of the relative numbers, if all rows have the same."""
        return _only_value(self._scaled[_UNIT])

    def heading(self, name: str) -> Markup:
        column = _column(name)
        words = Markup(column.heading) if find(name) else escape(column.heading)
        if column.unit == "ppm" and not self._relative_unit:
            return words + ", relative"
        if column.unit == "ppm":
            unit = self._relative_unit
        else:
            unit = self._unit if column.unit_column == "unit" else None
        gap = _NO_BREAK if words.startswith("<") else " "
        return words + per("x", unit)[1:].replace(" / ", f"{gap}/{_NO_BREAK}")

    @cached_property
    def label(self) -> str | None:
        """The column that tells the rows apart, and so stays in view."""
        varying = [name for name in self.shown[:6] if self.rows[name].n_unique() > 1]
        known = [name for name in _LABELS if name in varying]
        return next(iter([*known, *varying, *self.shown]), None)

    @cached_property
    def numbers(self) -> set[str]:
        return {name for name, kind in self.rows.schema.items() if kind.is_numeric()}

    def lines(self) -> Iterator[tuple[dict[str, Any], list[str]]]:
        """Yield each row with the text of its shown cells."""
        with_unit = [_column(name).unit == "ppm" and not self._relative_unit for name in self.shown]
        for row in self._scaled.iter_rows(named=True):
            texts = []
            for name, needs_unit in zip(self.shown, with_unit, strict=True):
                text = cell(row, name)
                texts.append(f"{text}{_NO_BREAK}{row[_UNIT]}" if needs_unit and text else text)
            yield row, texts


def _only_value(texts: pl.Series) -> str | None:
    distinct: list[str | None] = texts.unique().to_list()
    return distinct[0] if len(distinct) == 1 else None


def has_content(column: pl.Series) -> bool:
    return bool((column != "").any()) if column.dtype == pl.String else column.count() > 0


def degrees_table(rows: pl.DataFrame, *first: str, last: Sequence[str] = ()) -> Table:
    """Show DoEs or pairs after the ``first`` columns, with a verdict in words."""
    is_relative = "d_ppm" in rows.columns and bool((rows["unit"] != "ppm").any())
    relative = ("d_ppm", "expanded_u_ppm") if is_relative else ()
    # The further uncertainties stand once, beside the numbers that people quote.
    suffix = "_ppm" if is_relative and not rows["d_ppm"].null_count() else ""
    further = [f"{name}{suffix}" for name in ("expanded_u_neg", "expanded_u_pos")]
    further.append(f"propagated_expanded_u{suffix}")
    numbers = ("d", "d_imag", "d_abs", "expanded_u", "unit", *relative, *further)
    return Table(rows, [*dict.fromkeys((*first, *numbers, "en", "z", "zeta", "equivalent", *last))])


def cell(row: Mapping[str, Any], name: str) -> str:
    """Return a cell's text as a page or a report sets it, with true minus signs and arrows."""
    value, text = row[name], cell_text(row, name)
    if isinstance(value, float):
        if _column(name).unit == "fraction":
            return f"{100 * value:.0f} %"
        if name != "p_value" and "e-0" in text:
            text = f"{Decimal(text):f}"
        return text.replace("-", "−")
    if (name == "name" and "topic" in row) or (name == "detail" and row.get("step") in _OF_KEYS):
        return in_words(text)
    return arrows(text) if name in ("path", "detail") else text


def arrows(path: str) -> str:
    return path.replace(" -> ", " → ").replace(" <- ", " ← ")


def in_words(text: str) -> str:
    """Spell out the names of columns and keys in one of kcdb's own texts.

    >>> in_words("pair_expanded_u of VSL rests on drift_rate_u.")
    'pair U of VSL rests on drift rate u.'
    """
    return _NAME.sub(lambda name: name[0].replace("expanded_u", "U").replace("_", " "), text)
