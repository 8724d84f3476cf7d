"""DOCX: the tables as they stand with tracked changes accepted.

python-docx opens the file, but its cell text drops insertions, symbols and equations and runs
superscripts into the digits, so the cells' XML is walked here.
"""

import io
from collections.abc import Iterator
from typing import Any

from kcdb import notes
from kcdb.formats import limits
from kcdb.formats.cells import SYMBOL_FONT, Piece, one_line, spread, styled, with_captions
from kcdb.formats.grid import Found
from kcdb.formats.refusals import damaged
from kcdb.formats.text.prose import tab_flow

_W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
_UNSEEN = {"del", "moveFrom", "pPr", "rPr", "Fallback", "txbxContent", "instrText", "tbl"}
_CHARACTERS = {"noBreakHyphen": "-", "softHyphen": "\u00ad", "tab": "\t", "br": "\n", "cr": "\n"}
_LEVELS = {"superscript": 1, "subscript": -1, "sup": 1, "sub": -1}
_OFF = ("0", "false", "off")


def _tag(element: Any) -> str:
    return element.tag.rpartition("}")[2] if isinstance(element.tag, str) else ""


def _setting(element: Any, path: str, attribute: str = "val") -> str | None:
    """Return a property's value, "" if it has none, or None if the property is absent."""
    found = element.find("/".join(_W + step for step in path.split("/")))
    return None if found is None else str(found.get(_W + attribute, ""))


def _children(element: Any, *tags: str) -> Iterator[Any]:
    """Yield the nearest descendants with these tags, through content controls and the like."""
    for child in element:
        if _tag(child) in tags:
            yield child
        elif _tag(child) not in ("del", "moveFrom", "Fallback"):
            yield from _children(child, *tags)


class _Reader:
    def __init__(self, name: str, styles: Any) -> None:
        self.name = name
        self.cells = 0
        self.style_levels = {
            style.get(_W + "styleId"): _LEVELS.get(_setting(style, "rPr/vertAlign") or "", 0)
            for style in styles.iter(_W + "style")
        }

    def level(self, run: Any) -> int:
        if (align := _setting(run, "rPr/vertAlign")) is not None:
            return _LEVELS.get(align, 0)
        half_points = _setting(run, "rPr/position") or ""
        if half_points.isdecimal() and int(half_points) >= 4:
            return 1
        return self.style_levels.get(_setting(run, "rPr/rStyle"), 0)

    def pieces(self, element: Any, level: int = 0, symbol: bool = False) -> Iterator[Piece]:
        for child in element:
            tag = _tag(child)
            if tag == "t":
                text = child.text or ""
                yield _from_symbol_font(text) if symbol else text, level
            elif tag in _CHARACTERS:
                yield _CHARACTERS[tag], level
            elif tag == "sym":
                text = chr(int(child.get(_W + "char", "FFFD"), 16))
                known = child.get(_W + "font") == "Symbol"
                yield _from_symbol_font(text) if known else "\ufffd", level
            elif tag == "r":
                if _setting(child, "rPr/vanish") in (None, *_OFF):
                    is_symbol = _setting(child, "rPr/rFonts", "ascii") == "Symbol"
                    yield from self.pieces(child, self.level(child) or level, is_symbol)
            elif tag not in _UNSEEN:
                if tag == "den":
                    yield "/", level
                yield from self.pieces(child, _LEVELS.get(tag, level))

    def flow(self, parent: Any) -> Iterator[str | Found]:
        for element in _children(parent, "p", "tbl"):
            if _tag(element) == "tbl":
                yield self.table(element)
                for cell in _children(element, "tc"):
                    if cell.find(_W + "tbl") is not None:
                        yield from self.flow(cell)
            else:
                yield styled(self.pieces(element))
                for box in _children(element, "txbxContent"):
                    yield from self.flow(box)

    def table(self, table: Any) -> Found:
        rows: list[list[str]] = []
        for line in _children(table, "tr"):
            if _setting(line, "trPr/del") is not None:
                continue
            before = int(_setting(line, "trPr/gridBefore") or 0)
            limits.check_size(self.name, 1, before)
            row, spans = [""] * before, []
            for cell in _children(line, "tc"):
                span = max(1, int(_setting(cell, "tcPr/gridSpan") or 1))
                limits.check_size(self.name, 1, len(row) + span)
                if _setting(cell, "tcPr/vMerge") in ("", "continue") and rows:
                    text = "".join(rows[-1][len(row) : len(row) + 1])
                else:
                    paragraphs = (p for p in _children(cell, "p", "tbl") if _tag(p) == "p")
                    text = one_line("\n".join(styled(self.pieces(p)) for p in paragraphs))
                spans.append((len(row), len(row) + span))
                row += [text] + [""] * (span - 1)
            self.cells += len(row)
            limits.check(self.name, self.cells, limits.DOCUMENT_CELLS, "cells")
            for left, right in spans:
                if right - left > 1:
                    spread([row], 0, left, 1, right)
            rows.append(row)
        if any(table.find(f".//{_W}{tag}") is not None for tag in ("ins", "del")):
            notes.warn(f"{self.name} has tracked changes in a table. They are read as accepted.")
        return Found(rows)


def _from_symbol_font(text: str) -> str:
    """Word stores the Symbol font's characters either as they are or from U+F000 up."""
    lowered = (chr(ord(c) - 0xF000) if "\uf020" <= c <= "\uf0ff" else c for c in text)
    return "".join(lowered).translate(SYMBOL_FONT)


def read_docx(data: bytes, name: str) -> list[Found]:
    """Return the document's tables, and those that were typed with tabs."""
    import docx

    with damaged(name, "Word document"):
        document = docx.Document(io.BytesIO(data))
        flow = list(_Reader(name, document.styles.element).flow(document.element.body))
    return with_captions(tab_flow(flow))
