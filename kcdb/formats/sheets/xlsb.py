"""XLSB workbooks. Their records stand for XLSX's elements, so they are rewritten as those.

A record is known by its number. The comments give the names that the format has for them.
"""

import re
import struct
from collections.abc import Callable, Iterator
from typing import Any

from xlrd import colname, error_text_from_code

from kcdb.formats import limits
from kcdb.formats.archives import Archive
from kcdb.formats.grid import RawTable
from kcdb.formats.sheets.xlsx import read_xlsx

_NOT_IN_XML = re.compile('[&<>"\x00-\x1f\ufffe\uffff]')
# A record's number and its size have seven bits in a byte. The eighth says that another follows.
_HEAD = re.compile(rb"([\x80-\xff]?[\x00-\x7f])([\x80-\xff]{0,3}[\x00-\x7f])")
_LEVELS = {1: "superscript", 2: "subscript"}
_PATTERNS = {0: "none", 1: "solid"}
_CELLS = {1: "blank", 2: "rk", 3: "e", 4: "b", 5: "n", 6: "str", 7: "s", 62: "rich"}
_FORMULAS = {8: "str", 9: "n", 10: "b", 11: "e"}
# These give no column, and follow the cell before.
_SHORT_CELLS = {number + 11: kind for number, kind in _CELLS.items() if number < 8}
_KINDS = _CELLS | _FORMULAS | _SHORT_CELLS


def read_xlsb(archive: Archive, main: str) -> list[RawTable]:
    """Return the visible sheets of the workbook that the part ``main`` describes."""
    with limits.damaged(archive.name, "workbook"):
        writer = _Writer(archive)
        writer.rewrite(main, writer.workbook)
        writer.rewrite(archive.linked(main, "styles"), writer.styles)
        writer.rewrite(archive.linked(main, "sharedStrings"), writer.strings)
        for path in set(archive.links(main, "worksheet").values()):
            writer.rewrite(path, writer.sheet)
            for table in archive.links(path, "table").values():
                writer.rewrite(table, writer.table)
    return read_xlsx(archive, main)


class _Record:
    """A record's content, which is taken field by field."""

    def __init__(self, number: int, data: bytes) -> None:
        self.number, self.data, self.at = number, data, 0

    def take(self, layout: str) -> tuple[Any, ...]:
        fields = struct.unpack_from("<" + layout, self.data, self.at)
        self.at += struct.calcsize("<" + layout)
        return fields

    def text(self) -> str:
        (length,) = self.take("i")
        (text,) = self.take(f"{2 * max(length, 0)}s")
        return str(text.decode("utf-16-le", "replace"))

    def cells(self) -> str:
        top, bottom, left, right = self.take("4I")
        return f"{colname(left)}{top + 1}:{colname(right)}{bottom + 1}"

    def colour(self, tag: str) -> str:
        kind, index, tint, rgb = self.take("BBh3sx")
        stated = {1: f'indexed="{index}"', 2: f'rgb="{rgb.hex()}"', 3: f'theme="{index}"'}
        return f'<{tag} {stated.get(kind >> 1, "")} tint="{tint / 32767}"/>'

    def short_number(self) -> float:
        """Take 30 bits of an integer or a double, which may have to be divided by 100."""
        (bits,) = self.take("i")
        (double,) = struct.unpack("<d", struct.pack("<4xi", bits & ~3))
        number = bits >> 2 if bits & 2 else double
        return float(number / 100 if bits & 1 else number)


def _records(data: bytes) -> Iterator[_Record]:
    at = 0
    while at < len(data):
        head = _HEAD.match(data, at)
        if head is None:
            raise ValueError("a record is cut off")
        number, size = (
            sum((byte & 0x7F) << 7 * place for place, byte in enumerate(field))
            for field in head.groups()
        )
        at = head.end() + size
        if at > len(data):
            raise ValueError("a record is too long")
        yield _Record(number, data[head.end() : at])


def _escaped(text: str) -> str:
    """Write text for XML. A control character, which XML cannot hold, stays unreadable."""
    return _NOT_IN_XML.sub(
        lambda match: f"&#{ord(match[0])};" if match[0] in '&<>"\t\n\r' else "\ufffd", text
    )


class _Writer:
    """Writes, for each kind of part, the XML of what ``read_xlsx`` looks at."""

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        self.fonts: list[str] = []
        self.size = self.cells = 0

    def rewrite(self, path: str, write: Callable[[Iterator[_Record]], Iterator[str]]) -> None:
        pieces = []
        for piece in write(_records(self.archive.read(path))):
            pieces.append(piece)
            self.size += len(piece)
            limits.check(self.archive.name, self.size, limits.UNPACKED_BYTES, "bytes when unpacked")
        self.archive.replace(path, "".join(pieces).encode())

    def workbook(self, records: Iterator[_Record]) -> Iterator[str]:
        yield "<workbook>"
        for record in records:
            if record.number == 153:  # BrtWbProp
                yield f'<workbookPr date1904="{record.data[0] & 1}"/>'
            elif record.number == 156:  # BrtBundleSh
                state = "hidden" if record.take("I4x")[0] else "visible"
                link, name = _escaped(record.text()), _escaped(record.text())
                yield f'<sheets><sheet name="{name}" state="{state}" id="{link}"/></sheets>'
            elif record.number == 157:  # BrtCalcProp
                yield f'<calcPr fullCalcOnLoad="{record.take("24xB")[0] & 1}"/>'
        yield "</workbook>"

    def styles(self, records: Iterator[_Record]) -> Iterator[str]:
        yield "<styleSheet>"
        are_of_cells = False
        for record in records:
            if record.number == 43:  # BrtFont
                height, flags, level = record.take("HH2xH4x")
                colour, _, name = record.colour("color"), record.take("x"), _escaped(record.text())
                self.fonts.append(
                    f'<name val="{name}"/><sz val="{height / 20}"/><strike val="{flags & 8}"/>'
                    f'<vertAlign val="{_LEVELS.get(level, "baseline")}"/>{colour}'
                )
                yield f"<fonts><font>{self.fonts[-1]}</font></fonts>"
            elif record.number == 44:  # BrtFmt
                number, code = record.take("H")[0], _escaped(record.text())
                yield f'<numFmts><numFmt numFmtId="{number}" formatCode="{code}"/></numFmts>'
            elif record.number == 45:  # BrtFill
                pattern = _PATTERNS.get(record.take("I")[0], "other")
                yield f'<fills><fill><patternFill patternType="{pattern}">'
                yield f"{record.colour('fgColor')}</patternFill></fill></fills>"
            elif record.number in (617, 618):  # BrtBeginCellXFs, BrtEndCellXFs
                are_of_cells = record.number == 617
            elif record.number == 47 and are_of_cells:  # BrtXF
                code, font, fill = record.take("2x3H")
                yield f'<cellXfs><xf numFmtId="{code}" fontId="{font}" fillId="{fill}"/></cellXfs>'
            elif record.number == 475:  # BrtIndexedColor
                colour = f'<rgbColor rgb="{record.data[:3].hex()}"/>'
                yield f"<colors><indexedColors>{colour}</indexedColors></colors>"
        yield "</styleSheet>"

    def strings(self, records: Iterator[_Record]) -> Iterator[str]:
        yield "<sst>"
        for record in records:
            if record.number == 19:  # BrtSSTItem
                yield from self.rich_text("si", record)
        yield "</sst>"

    def rich_text(self, tag: str, record: _Record) -> Iterator[str]:
        has_runs = record.take("B")[0] & 1
        text = record.text()
        runs = [record.take("HH") for _ in range(record.take("I")[0])] if has_runs else []
        starts = [*(start for start, _ in runs), len(text)]
        yield f"<{tag}><t>{_escaped(text[: starts[0]])}</t>"
        for (start, font), end in zip(runs, starts[1:], strict=True):
            yield f"<r><rPr>{self.fonts[font]}</rPr><t>{_escaped(text[start:end])}</t></r>"
        yield f"</{tag}>"

    def sheet(self, records: Iterator[_Record]) -> Iterator[str]:
        yield "<worksheet>"
        row, column = 0, -1
        end_of_row = ""
        for record in records:
            if record.number == 0:  # BrtRowHdr
                row, height, flags = record.take("I4xHxB")
                column, own = -1, height / 20 if flags & 0x20 else ""
                yield f'{end_of_row}<row r="{row + 1}" ht="{own}" hidden="{flags & 0x10}">'
                end_of_row = "</row>"
            elif record.number in _KINDS:
                self.cells += 1
                limits.check(self.archive.name, self.cells, limits.DOCUMENT_CELLS, "cells")
                column = column + 1 if record.number in _SHORT_CELLS else record.take("I")[0]
                yield from self.cell(record, f"{colname(column)}{row + 1}")
            elif setting := _sheet_setting(record):
                yield end_of_row + setting
                end_of_row = ""
        yield f"{end_of_row}</worksheet>"

    def cell(self, record: _Record, name: str) -> Iterator[str]:
        kind, style = _KINDS[record.number], record.take("I")[0] & 0xFFFFFF
        if kind == "blank":
            return
        yield f'<c r="{name}" s="{style}" t="{"n" if kind == "rk" else kind}">'
        if record.number in _FORMULAS:
            yield "<f/>"
        if kind == "rich":
            yield from self.rich_text("is", record)
        elif kind == "str":
            yield f"<v>{_escaped(record.text())}</v>"
        elif kind == "e":
            yield f"<v>{error_text_from_code.get(record.take('B')[0], '#ERROR')}</v>"
        elif kind == "rk":
            yield f"<v>{record.short_number()}</v>"
        else:
            yield f"<v>{record.take({'b': 'B', 'n': 'd', 's': 'I'}[kind])[0]}</v>"
        yield "</c>"

    def table(self, records: Iterator[_Record]) -> Iterator[str]:
        lists = [record.cells() for record in records if record.number == 343]  # BrtBeginList
        yield f'<table ref="{" ".join(lists)}"/>'


def _sheet_setting(record: _Record) -> str:
    """Return the XML of a sheet's record that is no row or cell, or "" if it is not needed."""
    if record.number == 137:  # BrtBeginWsView
        return f'<sheetView showZeros="{record.data[0] & 0x10}"/>'
    if record.number == 60:  # BrtColInfo
        first, last, width, flags = record.take("3I4xB")
        return (
            f'<col min="{first + 1}" max="{last + 1}" width="{width / 256}" hidden="{flags & 1}"/>'
        )
    if record.number == 176:  # BrtMergeCell
        return f'<mergeCell ref="{record.cells()}"/>'
    if record.number == 461:  # BrtBeginConditionalFormatting
        ranges = " ".join(record.cells() for _ in range(record.take("8xi")[0]))
        return f'<conditionalFormatting sqref="{ranges}"/>'
    return ""
