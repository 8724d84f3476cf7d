"""A workbook whose numbers keep their digits, and whose text never becomes a formula or a link."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import polars as pl
import xlsxwriter

from kcdb import __version__, progress
from kcdb.errors import InputError
from kcdb.render.plots.canvas import ALERT, Plot, plain
from kcdb.render.plots.matrix import PairGrid
from kcdb.render.rows import cell_text
from kcdb.render.table import has_content

MOST_ROWS = 1_048_575
_ROWS_PER_INCH = 4.8
_INTERNAL = re.compile(r"_id$|^whole$|^point_(si|dimension)$")
_BOLD = {"bold": True}
_HEADER = _BOLD | {"font_color": "#ffffff", "bg_color": "#0c2c4d"}


def number_format(text: str) -> str:
    """Return the format that shows a number as this rounded text does.

    >>> number_format("-0.0120"), number_format("43"), number_format("2.4e-13")
    ('0.0000', '0', '0.0E+00')
    """
    digits, scientific, _ = text.partition("e")
    decimals = len(digits.partition(".")[2])
    fixed = "0." + "0" * decimals if decimals else "0"
    return fixed + "E+00" if scientific else fixed


class Workbook:
    def __init__(self, header: str) -> None:
        """``header`` stands on every printed page."""
        self._header = "&L" + plain(header).replace("&", "&&")[-200:].lstrip("&")
        self._file = io.BytesIO()
        # Rows go to a temporary file as they are written, so each sheet is written from the top.
        self._book = xlsxwriter.Workbook(self._file, {"constant_memory": True, "use_zip64": True})
        self._book.set_properties({"comments": f"Written by kcdb {__version__}"})
        self._looks: dict[object, Any] = {}

    def to_bytes(self) -> bytes:
        self._book.close()
        return self._file.getvalue()

    def _sheet(self, name: str) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.set_landscape()
        sheet.set_header(self._header)
        sheet.fit_to_pages(1, 0)
        return sheet

    def _look(self, **properties: Any) -> Any:
        key = tuple(properties.items())
        if key not in self._looks:
            self._looks[key] = self._book.add_format(properties)
        return self._looks[key]

    def _text(self, sheet: Any, line: int, column: int, text: str, **look: Any) -> None:
        # XlsxWriter takes text between these tags for markup of its own, and does not escape it.
        if text.startswith("<r>") and text.endswith("</r>"):
            text += " "
        sheet.write_string(line, column, text, self._look(**look))

    def _cell(
        self, sheet: Any, line: int, column: int, row: dict[str, Any], name: str, **look: Any
    ) -> int:
        """Write one value, shown rounded, and return its width in characters."""
        value, text = row[name], cell_text(row, name)
        if isinstance(value, bool):
            sheet.write_boolean(line, column, value)
        elif isinstance(value, int | float) and math.isfinite(value):
            sheet.write_number(
                line, column, value, self._look(num_format=number_format(text), **look)
            )
        elif isinstance(value, date) and value.year > 1900:
            sheet.write_datetime(line, column, value, self._look(num_format="yyyy-mm-dd"))
        elif text:
            self._text(sheet, line, column, text)
        return len(text)

    def add_statements(self, name: str, statements: Sequence[tuple[str, str]]) -> None:
        sheet = self._sheet(name)
        sheet.set_column(0, 0, 40)
        sheet.set_column(1, 1, 100)
        for line, (term, text) in enumerate(statements):
            self._text(sheet, line, 0, term, valign="top", text_wrap=True, **_BOLD)
            self._text(sheet, line, 1, text, valign="top", text_wrap=True)

    def add_lines(self, name: str, lines: Sequence[str]) -> None:
        sheet = self._sheet(name)
        sheet.set_column(0, 0, 100)
        for line, text in enumerate(lines):
            self._text(sheet, line, 0, text)

    def add_tables(self, tables: Mapping[str, pl.DataFrame]) -> None:
        for name, rows in tables.items():
            if rows.height:
                self.add_table(name, rows)

    def add_table(
        self, name: str, rows: pl.DataFrame, headings: Mapping[str, str] | None = None
    ) -> None:
        """Add a sheet with the command's columns, but for empty ones and the store's own keys."""
        rows = rows.select(
            column.name
            for column in rows.iter_columns()
            if has_content(column) and not _INTERNAL.search(column.name)
        )
        if rows.height > MOST_ROWS:
            raise InputError(
                "sheet-too-long",
                "{sheet} would not fit on a sheet. Use the CSV form of that query.",
                sheet=name,
            )
        sheet, titles = self._sheet(name), rows.columns
        shown = [(headings or {}).get(title, title) for title in titles]
        widths = [len(title) + 2 for title in shown]
        for column, title in enumerate(shown):
            self._text(sheet, 0, column, title, **_HEADER)
        counted = progress.counted(rows.iter_rows(named=True), f"Writing {name}", rows.height)
        for line, row in enumerate(counted, 1):
            for column, title in enumerate(titles):
                widths[column] = max(widths[column], self._cell(sheet, line, column, row, title))
        for column, width in enumerate(widths):
            sheet.set_column(column, column, min(50, width + 3))
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, rows.height, rows.width - 1)

    def add_grids(self, name: str, grids: Sequence[tuple[str, PairGrid]]) -> None:
        """Add matrices as reports print them: a column for D and one for U under each lab."""
        sheet, line = self._sheet(name), 0
        sheet.set_column(0, 0, 18)
        for title, grid in grids:
            legend = f"D (row minus column) and U in {grid.unit}; bold marks |D| > U"
            self._text(sheet, line, 0, f"{title}: {legend}", **_BOLD)
            names = [lab["name"] for lab in grid.labs]
            for n, lab in enumerate(names):
                self._text(sheet, line + 1, 2 * n + 1, lab, **_HEADER)
                self._text(sheet, line + 1, 2 * n + 2, "", **_HEADER)
            for column, symbol in enumerate("DU" * len(names), 1):
                self._text(sheet, line + 2, column, symbol, align="right", **_HEADER)
            for at, (lab, pairs) in enumerate(zip(names, grid.cells, strict=True), line + 3):
                self._text(sheet, at, 0, lab, **_BOLD)
                for other, pair in enumerate(pairs):
                    if pair:
                        look = _BOLD | {"font_color": ALERT} if pair["equivalent"] is False else {}
                        self._cell(sheet, at, 2 * other + 1, pair, "d", **look)
                        self._cell(sheet, at, 2 * other + 2, pair, "expanded_u", **look)
            line += len(grid.labs) + 5

    def add_plots(self, name: str, plots: Sequence[Plot]) -> None:
        sheet, starts = self._sheet(name), [0]
        for plot in plots:
            picture = {
                "image_data": io.BytesIO(plot.picture("png")),
                "description": plain(plot.title),
            }
            self._text(sheet, starts[-1], 0, plain(plot.title), **_BOLD)
            self._text(sheet, starts[-1] + 1, 0, plain(plot.caption))
            sheet.insert_image(starts[-1] + 2, 0, "figure.png", picture)
            starts.append(starts[-1] + math.ceil((plot.drawing.size[1] + 1.1) * _ROWS_PER_INCH))
        sheet.set_h_pagebreaks(starts[1:-1])
