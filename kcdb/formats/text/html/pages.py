"""HTML tables, with their spans, as a browser shows them."""

import re
from collections.abc import Iterator
from typing import Any

import lxml.html

from kcdb.formats import doubts, limits
from kcdb.formats.cells import spread
from kcdb.formats.doubts import doubted, join
from kcdb.formats.fonts import UNREADABLE
from kcdb.formats.grid import Found
from kcdb.formats.refusals import damaged
from kcdb.formats.runs import Look, Piece, as_seen, bracketed, one_line, styled, unreadable
from kcdb.formats.text.html.styles import Styles, is_invisible, is_removed, look_of

_BLOCKS = {"p", "div", "br", "li", "h1", "h2", "h3", "h4", "h5", "h6", "figcaption", "pre", "tr"}
_NOT_TEXT = {"script", "style", "head", "template", "annotation", "annotation-xml", "mphantom"}
_PICTURES = {"img", "svg", "canvas", "object", "embed", "iframe", "select", "imagedata"}
# The level of each child of these MathML elements.
_INDICES = {"msup": (0, 1), "msub": (0, -1), "msubsup": (0, -1, 1)}


def html_flow(text: str, name: str) -> list[str | Found]:
    """Return a page's paragraphs and tables."""
    limits.check(name, len(re.findall("(?i)<t[dh]", text)), limits.DOCUMENT_CELLS, "cells")
    with damaged(name, "web page"):
        root = _parse(text)
        reader = _Reader(name, Styles(root))
        return list(reader.flow(root, look_of(reader.styles.of(root), reader.styles.page)))


def html_text(text: str) -> str:
    """Return a piece of HTML as the text of one cell."""
    root = _parse(f"<div>{text}</div>")
    return _Reader("", Styles(root)).text(root, Look())


def _parse(text: str) -> Any:
    """An HTML parser expands no declared entities."""
    parser = lxml.html.HTMLParser(encoding="utf-8", no_network=True)
    root = lxml.html.document_fromstring(text.encode("utf-8", "replace"), parser)
    # The parser gives up without a word at a great depth, and later rows would be lost.
    for error in parser.error_log:
        if error.level_name == "FATAL":
            raise ValueError(error.message)
    return root


def _span(cell: Any, attribute: str) -> int:
    found = re.match(r"\s*([0-9]{1,4})", cell.get(attribute, ""))
    return max(1, int(found[1])) if found else 1


def _seen(text: str | None, look: Look) -> Piece:
    return as_seen(re.sub(r"[ \t\r\n]+", " ", text or ""), look)


class _Reader:
    def __init__(self, name: str, styles: Styles) -> None:
        self.name, self.styles = name, styles

    def children(self, element: Any, look: Look, *tags: str) -> Iterator[tuple[Any, Look]]:
        """Yield the children that take a place on the page, each with its look."""
        for child in element.iterchildren(*tags):
            if not is_removed(style := self.styles.of(child)):
                yield child, look_of(style, look)

    def content(self, element: Any, look: Look) -> Iterator[Piece | tuple[Any, Look]]:
        """Yield the text under an element, and the tables in it as elements."""
        if is_invisible(self.styles.of(element)):
            text = element.text_content()
            yield doubted("", [doubts.invisible(text)] if text.strip() else []), 0
            return
        yield _seen(self.styles.added(element, "before"), look)
        yield _seen(element.text, look)
        for child in element:
            is_text = isinstance(child.tag, str) and child.tag not in _NOT_TEXT
            if is_text and not is_removed(style := self.styles.of(child)):
                edge = [("\n", 0)] * (child.tag in _BLOCKS)
                yield from [*edge, *self.element(child, look_of(style, look)), *edge]
            yield _seen(child.tail, look)
        yield _seen(self.styles.added(element, "after"), look)

    def element(self, element: Any, look: Look) -> Iterator[Piece | tuple[Any, Look]]:
        tag = element.tag.rpartition(":")[2]
        if tag == "table":
            yield element, look
        elif tag in _PICTURES:
            if not {element.get("width"), element.get("height")} >= {"1"}:  # a spacer
                yield unreadable("a picture or an object")
        elif tag == "input":
            if element.get("type", "text") in ("text", "number"):
                yield _seen(element.get("value"), look)
        elif tag in (*_INDICES, "mfrac", "mfenced"):
            parts = [self.text(*child) for child in self.children(element, look, "*")]
            if tag == "mfrac":
                yield join("/", map(bracketed, parts)), look.level
            elif tag == "mfenced":
                inside = join(element.get("separators", ",")[:1], parts)
                yield join("", [element.get("open", "("), inside, element.get("close", ")")]), 0
            else:
                yield styled(zip(parts, _INDICES[tag], strict=False)), look.level
        elif tag in ("msqrt", "mroot"):
            yield join("", ["√(", self.text(element, look), ")"]), look.level
        elif "katex-html" not in element.get("class", ""):  # a second copy of the MathML
            yield from self.content(element, look)

    def text(self, element: Any, look: Look) -> str:
        pieces: list[Any] = [
            item for item in self.content(element, look) if isinstance(item[0], str)
        ]
        return one_line(styled(pieces))

    def lines(self, table: Any, look: Look) -> Iterator[tuple[Any, Look]]:
        for tags in (("tr", "thead", "tbody", "form"), ("tfoot",)):
            for child, own in self.children(table, look, *tags):
                yield from [(child, own)] if child.tag == "tr" else self.children(child, own, "tr")

    def table(self, table: Any, look: Look) -> Found:
        lines = [one for one in self.lines(table, look) if not is_invisible(self.styles.of(one[0]))]
        rows: list[list[str]] = [[] for _ in lines]
        busy_until: dict[int, int] = {}
        merged = []
        for top, (line, row) in enumerate(zip(lines, rows, strict=True)):
            for cell, own in self.children(*line, "td", "th"):
                while busy_until.get(len(row), 0) > top:
                    row.append("")
                left, bottom = len(row), top + _span(cell, "rowspan")
                right = left + _span(cell, "colspan")
                limits.check_size(self.name, len(rows), right)
                row += [self.text(cell, own._replace(level=0))] + [""] * (right - left - 1)
                if (bottom, right) != (top + 1, left + 1):
                    busy_until.update(dict.fromkeys(range(left, right), bottom))
                    merged.append((top, left, bottom, right))
        for span in merged:
            spread(rows, *span)
        captions = [self.text(*caption) for caption in self.children(table, look, "caption")]
        return Found(rows, "".join(captions[:1]))

    def flow(self, element: Any, look: Look) -> Iterator[str | Found]:
        pieces: list[Any] = []
        for item in self.content(element, look):
            if isinstance(item[0], str):
                pieces.append(item)
                continue
            yield from _paragraphs(pieces)
            pieces = []
            table: Any = item
            # A table around other tables only lays the page out.
            if table[0].find(".//table") is None:
                yield self.table(*table)
            else:
                yield from self.flow(*table)
        yield from _paragraphs(pieces)


def _paragraphs(pieces: list[Piece]) -> list[str]:
    return [line for line in styled(pieces).split("\n") if line.strip(UNREADABLE + " ")]
