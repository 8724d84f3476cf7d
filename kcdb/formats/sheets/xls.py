"""Workbooks of Excel 97-2003."""

import io
from typing import Any

import xlrd

from kcdb.formats import limits
from kcdb.formats.grid import RawTable
from kcdb.formats.limits import damaged, protected, unread_kind
from kcdb.formats.runs import WHITE, Colour, Look, as_seen
from kcdb.formats.sheets.number_formats import BUILT_IN, as_date
from kcdb.formats.sheets.sheet import Sheet, cell_text, rich_text

_LEVELS = {1: 1, 2: -1}


def read_xls(data: bytes, name: str) -> list[RawTable]:
    """Return the visible sheets."""
    with damaged(name, "workbook"):
        book = _open(data, name)
        sheets = [sheet for sheet in book.sheets() if not sheet.visibility]
        count = sum(sheet.row_len(row) for sheet in sheets for row in range(sheet.nrows))
        limits.check(name, count, limits.DOCUMENT_CELLS, "cells")
        return [_sheet(book, sheet).table(name) for sheet in sheets]


def _open(data: bytes, name: str) -> Any:
    """Open a workbook, or say what else the file is. Other Office files have the same container."""
    try:
        return xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception as error:
        if "is encrypted" in str(error) or _names(data, "EncryptedPackage"):
            raise protected(name) from None
        if _names(data, "WordDocument") and not _names(data, "Workbook"):
            if any(_is_encrypted_word(data[at : at + 12]) for at in range(0, len(data), 512)):
                raise protected(name) from None
            raise unread_kind(name, "a Word 97-2003 document", "Save it as DOCX.") from None
        raise


def _is_encrypted_word(sector: bytes) -> bool:
    """Whether a sector starts a Word document, and its header has the flag of a password."""
    return sector.startswith(b"\xec\xa5") and bool(sector[-1] & 1)


def _names(data: bytes, stream: str) -> bool:
    return f"{stream}\0".encode("utf-16-le") in data


def _sheet(book: Any, sheet: Any) -> Sheet:
    cells = {
        (row, column): _text(book, sheet, row, column)
        for row in range(sheet.nrows)
        for column in range(sheet.row_len(row))
    }
    # Heights are in twentieths of a point, and widths in 256ths of a digit.
    rows, columns = sheet.rowinfo_map.items(), sheet.colinfo_map.items()
    return Sheet(
        sheet.name,
        cells,
        merged=[(top, left, bottom, right) for top, bottom, left, right in sheet.merged_cells],
        hidden_rows={at for at, row in rows if row.hidden or row.height < 40},
        hidden_columns={at for at, column in columns if column.hidden or column.width < 128},
    )


def _look(book: Any, font_index: int, background: Colour | None) -> Look:
    font = book.font_list[font_index]
    colour = book.colour_map.get(font.colour_index)
    return Look(
        font.name,
        _LEVELS.get(font.escapement, 0),
        bool(font.struck_out),
        colour,
        background,
        font.height / 20,
    )


def _text(book: Any, sheet: Any, row: int, column: int) -> str:
    cell = sheet.cell(row, column)
    value, style = cell.value, book.xf_list[cell.xf_index]
    stated = getattr(book.format_map.get(style.format_key), "format_str", None)
    number_format = stated or BUILT_IN.get(style.format_key, "")
    fill = style.background
    # Pattern 0 is no fill, and 1 a solid one. Any other has no single colour.
    backgrounds = {0: WHITE, 1: book.colour_map.get(fill.pattern_colour_index)}
    background = backgrounds.get(fill.fill_pattern)
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        value = bool(value)
    elif cell.ctype == xlrd.XL_CELL_ERROR:
        value = xlrd.error_text_from_code.get(value, "#ERROR")
    elif runs := sheet.rich_text_runlist_map.get((row, column)):
        starts = [0, *(start for start, _ in runs), len(value)]
        fonts = [style.font_index, *(font for _, font in runs)]
        pieces = [
            as_seen(value[starts[at] : starts[at + 1]], _look(book, font, background))
            for at, font in enumerate(fonts)
        ]
        return rich_text(pieces, number_format)
    elif cell.ctype == xlrd.XL_CELL_NUMBER and value == 0 and not sheet.show_zero_values:
        number_format = ";;"
    value = as_date(value, number_format, bool(book.datemode))
    return cell_text(value, number_format, _look(book, style.font_index, background))
