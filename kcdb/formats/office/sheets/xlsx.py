"""XLSX and XLS: each sheet is one table, with the row numbers that the user sees."""

import io
import math
import re
import warnings
from collections.abc import Iterable, Mapping
from datetime import datetime, time
from decimal import Decimal
from typing import Any

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.formats.cells import one_line, spread, styled
from kcdb.formats.grid import Found
from kcdb.formats.refusals import damaged
from kcdb.vocabulary.numbers import Stored
from kcdb.vocabulary.units.parsing import common_unit

Span = tuple[int, int, int, int]

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].')
_RANGE = re.compile(rb'<(?:\w+:)?(?:mergeCell|hyperlink)\b[^>]*?\bref="([A-Z0-9$]+:[A-Z0-9$]+)"')
_UNSAVED_FORMULA = re.compile(rb"(?:</f>|<f\b[^<>]*/>)(?:<v ?/>|<v></v>)?</c>")
_LEVELS = {"superscript": 1, "subscript": -1}


def shown(value: float, number_format: str) -> str:
    """Return every digit that a cell stores, and the trailing zeros that its format displays.

    >>> shown(0.8, "0.00"), shown(20002.4432, "0.00"), shown(0.1 + 0.2, "General")
    ('0.80', '20002.4432', '0.3')
    """
    if not math.isfinite(value):
        return "#NUM!"
    short = f"{value:.12g}"
    # A formula leaves binary noise in the 16th digit, which no spreadsheet shows.
    noisy = isinstance(value, float) and float(short) == float(f"{value:.15g}")
    number = Decimal(short if noisy else repr(value))
    section = number_format.split(";")[0]
    literal = "".join(found[1] or found[2] or "" for found in _LITERAL.finditer(section)).strip()
    pattern = _LITERAL.sub("", section)
    unit = f" {literal}" if literal[:1] not in "0123456789(" and common_unit(literal) else ""
    if "%" in pattern:
        number, unit = number.scaleb(2), " %"
    places = len(found[1]) if (found := re.search(r"\.(0+)", pattern)) else 0
    scientific = re.search("[eE][-+]", pattern) or not -20 < number.adjusted() < 20
    digits, _, exponent = format(number.normalize(), "e" if scientific else "f").partition("e")
    whole, _, fraction = digits.partition(".")
    digits = f"{whole}.{fraction.ljust(places, '0')}".rstrip(".")
    return Stored(digits + (f"e{exponent}" if exponent else "") + unit)


def _text(value: object, number_format: str) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return shown(value, number_format)
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else f"{value:%Y-%m-%d %H:%M}"
    if isinstance(value, list):  # rich text
        value = styled(
            (run, 0)
            if isinstance(run, str)
            else (run.text or "", _LEVELS.get(run.font.vertAlign, 0))
            for run in value
        )
    return "" if value is None else one_line(str(value))


def _sheet(
    name: str,
    title: str,
    cells: Mapping[tuple[int, int], str],
    merged: Iterable[Span],
    hidden: Iterable[int],
) -> Found:
    filled = {at: text for at, text in cells.items() if text}
    height = max((row for row, _ in filled), default=-1) + 1
    width = max((column for _, column in filled), default=-1) + 1
    limits.check_size(name, height, width)
    rows = [[""] * width for _ in range(height)]
    for (row, column), text in filled.items():
        rows[row][column] = text
    for top, left, bottom, right in merged:
        spread(rows, top, left, bottom, min(right, width))
    if unseen := [str(row + 1) for row in sorted(hidden) if row < height and any(rows[row])]:
        notes.warn(f"{name}, sheet {title}: hidden rows are read too ({', '.join(unseen[:10])}).")
    return Found(rows, title, part=f"sheet {title}")


def read_xlsx(data: bytes, name: str, parts: Mapping[str, bytes]) -> list[Found]:
    """Return the visible sheets of a workbook whose XML ``parts`` have been checked."""
    import openpyxl
    from openpyxl.utils.cell import range_boundaries

    with damaged(name, "workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        # openpyxl makes an object of every cell, those under a merge or a link too.
        count = sum(
            xml.count(b"<c ") + xml.count(b":c ") + xml.count(b"<c>") for xml in parts.values()
        )
        for xml in parts.values():
            for found in _RANGE.finditer(xml):
                left, top, right, bottom = range_boundaries(found[1].decode())
                count += ((right or 16_384) - (left or 1) + 1) * (
                    (bottom or 2**20) - (top or 1) + 1
                )
        limits.check(name, count, limits.DOCUMENT_CELLS, "cells")
        book = openpyxl.load_workbook(
            io.BytesIO(data), data_only=True, rich_text=True, keep_links=False
        )
        unsaved = any(map(_UNSAVED_FORMULA.search, parts.values()))
        formulas = openpyxl.load_workbook(io.BytesIO(data), keep_links=False) if unsaved else None
        return [
            _xlsx_sheet(name, sheet, formulas[sheet.title] if formulas else None)
            for sheet in book.worksheets
            if sheet.sheet_state == "visible"
        ]


def _xlsx_sheet(name: str, sheet: Any, formulas: Any) -> Found:
    cells = {}
    # iter_rows would make a million cells on the way to one that is only formatted.
    for (row, column), cell in sheet._cells.items():
        value = cell.value
        # A formula whose result is the empty string has the type "str", and is rightly empty.
        if value is None and formulas and cell.data_type == "n":
            value = formulas.cell(row, column).value
        cells[row - 1, column - 1] = _text(value, cell.number_format or "")
    merged = [
        (r.min_row - 1, r.min_col - 1, r.max_row, r.max_col) for r in sheet.merged_cells.ranges
    ]
    hidden = [number - 1 for number, row in sheet.row_dimensions.items() if row.hidden]
    return _sheet(name, sheet.title, cells, merged, hidden)


def read_xls(data: bytes, name: str) -> list[Found]:
    """Return the visible sheets of an Excel 97-2003 workbook."""
    import xlrd

    for stream, advice in (
        ("EncryptedPackage", "is protected by a password. Save a copy without one."),
        ("WordDocument", "is a Word 97-2003 document. Save it as DOCX."),
    ):
        if stream.encode("utf-16-le") in data and not name.lower().endswith(".xls"):
            raise InputError(f"{name} {advice}")
    with damaged(name, "workbook"):
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        sheets = [sheet for sheet in book.sheets() if not sheet.visibility]
        count = sum(sheet.row_len(row) for sheet in sheets for row in range(sheet.nrows))
        limits.check(name, count, limits.DOCUMENT_CELLS, "cells")
        return [
            _sheet(
                name,
                sheet.name,
                {
                    (row, column): _xls_text(book, sheet, row, column)
                    for row in range(sheet.nrows)
                    for column in range(sheet.row_len(row))
                },
                [(top, left, bottom, right) for top, bottom, left, right in sheet.merged_cells],
                [row for row, info in sheet.rowinfo_map.items() if info.hidden],
            )
            for sheet in sheets
        ]


def _xls_text(book: Any, sheet: Any, row: int, column: int) -> str:
    import xlrd

    cell = sheet.cell(row, column)
    value = cell.value
    if cell.ctype == xlrd.XL_CELL_DATE:
        value = xlrd.xldate_as_datetime(value, book.datemode)
    elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
        value = bool(value)
    elif cell.ctype == xlrd.XL_CELL_ERROR:
        value = xlrd.error_text_from_code.get(value, "#ERROR")
    elif runs := sheet.rich_text_runlist_map.get((row, column)):
        starts = [0, *(start for start, _ in runs), len(value)]
        levels = [0, *({1: 1, 2: -1}.get(book.font_list[font].escapement, 0) for _, font in runs)]
        value = styled(
            (value[starts[at] : starts[at + 1]], level) for at, level in enumerate(levels)
        )
    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return _text(value, (style and style.format_str) or "")
