"""HTML tables, with their spans."""

import re
from collections.abc import Iterator
from typing import Any

from kcdb.formats import limits
from kcdb.formats.cells import Piece, one_line, spread, styled
from kcdb.formats.grid import Found
from kcdb.formats.refusals import damaged

_BLOCKS = {"p", "div", "br", "li", "h1", "h2", "h3", "h4", "h5", "h6", "figcaption", "pre", "tr"}
_UNSEEN = {"script", "style", "head", "template", "del", "s", "strike", "annotation"}
_HIDDEN = re.compile(r"display: *none|visibility: *hidden")
_RAISED = re.compile(r"vertical-align: *(?:super|text-top)")


def _is_seen(element: Any) -> bool:
    return (
        isinstance(element.tag, str)
        and element.tag not in _UNSEEN
        and element.get("hidden") is None
        and not _HIDDEN.search(element.get("style", ""))
    )


def _content(element: Any, level: int = 0) -> Iterator[Piece | Any]:
    """Yield the text under an element, and the tables in it as elements."""
    if element.text:
        yield re.sub(r"[ \t\r\n]+", " ", element.text), level
    for place, child in enumerate(element):
        if _is_seen(child):
            up = child.tag == "sup" or _RAISED.search(child.get("style", ""))
            up = up or (element.tag == "msup" and place == 1)
            down = child.tag == "sub" or (element.tag == "msub" and place == 1)
            edge = [("\n", 0)] * (child.tag in _BLOCKS)
            yield from edge
            if child.tag == "table":
                yield child
            else:
                yield from _content(child, 1 if up else -1 if down else level)
            yield from edge
        if child.tail:
            yield re.sub(r"[ \t\r\n]+", " ", child.tail), level


def _text(element: Any) -> str:
    return one_line(styled(item for item in _content(element) if isinstance(item, tuple)))


def _span(cell: Any, attribute: str) -> int:
    found = re.match(r"\s*([0-9]{1,4})", cell.get(attribute, ""))
    return max(1, int(found[1])) if found else 1


def _table(table: Any, name: str) -> Found:
    lines = list(
        filter(
            _is_seen, table.xpath("tr | thead/tr | tbody/tr | form/tr") + table.xpath("tfoot/tr")
        )
    )
    rows: list[list[str]] = [[] for _ in lines]
    busy_until: dict[int, int] = {}
    merged = []
    for top, (line, row) in enumerate(zip(lines, rows, strict=True)):
        for cell in filter(_is_seen, line.xpath("td | th")):
            while busy_until.get(len(row), 0) > top:
                row.append("")
            left, bottom = len(row), top + _span(cell, "rowspan")
            right = left + _span(cell, "colspan")
            limits.check_size(name, len(rows), right)
            row += [_text(cell)] + [""] * (right - left - 1)
            if (bottom, right) != (top + 1, left + 1):
                busy_until.update(dict.fromkeys(range(left, right), bottom))
                merged.append((top, left, bottom, right))
    for span in merged:
        spread(rows, *span)
    caption = table.find("caption")
    return Found(rows, "" if caption is None else _text(caption))


def _flow(element: Any, name: str) -> Iterator[str | Found]:
    pieces: list[Piece] = []
    for item in _content(element):
        if isinstance(item, tuple):
            pieces.append(item)
            continue
        yield from styled(pieces).split("\n")
        pieces = []
        # A table around other tables only lays the page out.
        if item.find(".//table") is None:
            yield _table(item, name)
        else:
            yield from _flow(item, name)
    yield from styled(pieces).split("\n")


def html_flow(text: str, name: str) -> list[str | Found]:
    """Return a page's paragraphs and tables. An HTML parser expands no declared entities."""
    import lxml.html

    limits.check(name, len(re.findall("(?i)<t[dh]", text)), limits.DOCUMENT_CELLS, "cells")
    with damaged(name, "web page"):
        parser = lxml.html.HTMLParser(encoding="utf-8", no_network=True)
        root = lxml.html.document_fromstring(text.encode("utf-8", "replace"), parser)
        # The parser gives up without a word at a great depth, and later rows would be lost.
        for error in parser.error_log:
            if error.level_name == "FATAL":
                raise ValueError(error.message)
        return list(_flow(root, name))
