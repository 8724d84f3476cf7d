"""HTML tables, with their spans, as a browser shows them.

How an element looks follows from the page's own style sheets and attributes.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import cssselect2
import lxml.html
import tinycss2
from tinycss2.color3 import parse_color

from kcdb.formats import doubts, limits
from kcdb.formats.cells import check_box, has_only_boxes, spread
from kcdb.formats.doubts import doubted, join
from kcdb.formats.fonts import UNREADABLE
from kcdb.formats.grid import RawTable
from kcdb.formats.limits import damaged
from kcdb.formats.runs import (
    WHITE,
    Colour,
    Look,
    Piece,
    as_seen,
    bracketed,
    one_line,
    points,
    styled,
    unreadable,
)

_Style = dict[str, str]

_OF_TAG = {
    **{tag: {"text-decoration": "line-through"} for tag in ("del", "s", "strike")},
    "sup": {"vertical-align": "super"},
    "sub": {"vertical-align": "sub"},
}
_OF_ATTRIBUTE = {"face": "font-family", "color": "color", "bgcolor": "background"}
_SAME = {"background-color": "background", "text-decoration-line": "text-decoration"}
_LEVELS = {"super": 1, "text-top": 1, "sub": -1}
_ZERO = re.compile(r"0*\.?0+(?:[a-z]+|%)?")

_BLOCKS = {"p", "div", "br", "li", "h1", "h2", "h3", "h4", "h5", "h6", "figcaption", "pre", "tr"}
_NOT_TEXT = {"script", "style", "head", "template", "annotation", "annotation-xml", "mphantom"}
_PICTURES = {"img", "svg", "canvas", "object", "embed", "iframe", "select", "imagedata"}
# The level of each child of these MathML elements.
_INDICES = {"msup": (0, 1), "msub": (0, -1), "msubsup": (0, -1, 1)}


def _declarations(content: Any) -> _Style:
    return {
        _SAME.get(entry.lower_name, entry.lower_name): tinycss2.serialize(entry.value).strip()
        for entry in tinycss2.parse_blocks_contents(content, skip_comments=True)
        if entry.type == "declaration"
    }


_inline = lru_cache(maxsize=1024)(_declarations)


def _rules(rules: Any) -> Iterator[Any]:
    for rule in rules:
        if rule.type == "qualified-rule":
            yield rule
        elif rule.type == "at-rule" and rule.lower_at_keyword == "media":
            medium = tinycss2.serialize(rule.prelude).strip().lower()
            if medium in ("screen", "all"):
                yield from _rules(tinycss2.parse_rule_list(rule.content or ""))


class _Styles:
    """The declarations that apply to each element. Style sheets in other files are not fetched."""

    def __init__(self, root: Any) -> None:
        matcher = cssselect2.Matcher()
        sheets = [sheet for sheet in root.iter("style") if sheet.get("media") != "print"]
        for sheet in sheets:
            for rule in _rules(tinycss2.parse_stylesheet(sheet.text or "")):
                try:
                    for selector in cssselect2.compile_selector_list(rule.prelude):
                        matcher.add_selector(selector, _declarations(rule.content))
                except cssselect2.SelectorError:
                    continue  # as a browser does
        self.matched: dict[tuple[Any, str | None], _Style] = {}
        if sheets:
            for wrapped in cssselect2.ElementWrapper.from_html_root(root).iter_subtree():
                for *_, pseudo, style in matcher.match(wrapped):
                    self.matched.setdefault((wrapped.etree_element, pseudo), {}).update(style)
        linked = root.xpath("//link[contains(@rel, 'stylesheet')]")
        self.page = Look(background=None if linked else WHITE)

    def of(self, element: Any) -> _Style:
        style = dict(_OF_TAG.get(element.tag, {}))
        style |= {name: element.get(key) for key, name in _OF_ATTRIBUTE.items() if element.get(key)}
        if element.get("hidden") is not None:
            style["display"] = "none"
        matched = self.matched.get((element, None), {})
        # Style sheets hide whole tables in tabs, and whole pages until a script has run.
        is_hidden = _is_removed(matched) or _is_invisible(matched)
        if is_hidden and next(element.iter("table"), None) is not None:
            matched = {}
        return style | matched | _inline(element.get("style", ""))

    def added(self, element: Any, side: str) -> str:
        """Return the text that a rule puts "before" or "after" an element's own."""
        content = self.matched.get((element, side), {}).get("content")
        tokens = tinycss2.parse_component_value_list(content) if content else ()
        return "".join(token.value for token in tokens if token.type == "string")


def _is_removed(style: _Style) -> bool:
    """Whether an element takes no place on the page."""
    return style.get("display", "").lower() == "none"


def _is_invisible(style: _Style) -> bool:
    """Whether an element keeps its place, but shows nothing."""
    return (
        style.get("visibility", "").lower() in ("hidden", "collapse")
        or _colours(style.get("color", ""))[-1:] == [None]
        or any(_ZERO.fullmatch(style.get(name, "")) for name in ("opacity", "font-size"))
    )


@lru_cache(maxsize=1024)
def _colours(value: str) -> list[Colour | None]:
    """Return the colours in a value, with None for a transparent one."""
    value = f"#{value}" if re.fullmatch("[0-9a-fA-F]{6}", value) else value
    parsed = map(parse_color, tinycss2.parse_component_value_list(value))
    return [
        (round(255 * rgba.red), round(255 * rgba.green), round(255 * rgba.blue))
        if rgba.alpha
        else None
        for rgba in parsed
        if rgba is not None and not isinstance(rgba, str)
    ]


def _look_of(style: _Style, outer: Look) -> Look:
    """Apply an element's declarations to the look of what is around it."""
    if not style:
        return outer
    families = style.get("font-family") or re.sub(r".*[0-9]\S* ", "", style.get("font", ""))
    fill = f"{style.get('background', '')} {style.get('background-image', '')}"
    background = next(filter(None, _colours(fill.strip())), None)
    if re.search(r"url\(|gradient\(", fill):
        background = None
    elif not background and re.fullmatch(r"(?:\s|none|transparent|inherit|initial|unset|0)*", fill):
        background = outer.background
    colour = next(iter(_colours(style.get("color", ""))), None)
    inherited = style.get("color", "inherit").lower() in ("inherit", "currentcolor")
    # Word raises text as "position: relative; top: -4pt", and lowers equations likewise.
    raised = style.get("position") == "relative" and re.match(
        r"-(?:[2-9]|0?\.[3-9])", style.get("top", "")
    )
    return Look(
        families.split(",")[0].strip("'\" ") or outer.font,
        1 if raised else _LEVELS.get(style.get("vertical-align", "").lower(), outer.level),
        outer.struck or "line-through" in style.get("text-decoration", "").lower(),
        outer.colour if inherited else colour,
        background,
        points(style.get("font-size")) if "font-size" in style else outer.size,
    )


def html_flow(text: str, name: str) -> list[str | RawTable]:
    """Return a page's paragraphs and tables."""
    limits.check(name, len(re.findall("(?i)<t[dh]", text)), limits.DOCUMENT_CELLS, "cells")
    with damaged(name, "web page"):
        root = _parse(text)
        reader = _Reader(name, _Styles(root))
        return list(reader.flow(root, _look_of(reader.styles.of(root), reader.styles.page)))


def html_text(text: str) -> str:
    """Return a piece of HTML as the text of one cell."""
    root = _parse(f"<div>{text}</div>")
    return _Reader("", _Styles(root)).text(root, Look())


def _parse(text: str) -> Any:
    """Return a page's root. It is safe to parse, as an HTML parser expands no declared entities."""
    parser = lxml.html.HTMLParser(encoding="utf-8", no_network=True)
    root = lxml.html.document_fromstring(text.encode("utf-8", "replace"), parser)
    # The parser gives up without a word at a great depth, and later rows would be lost.
    for error in parser.error_log:
        if error.level_name == "FATAL":
            raise ValueError(error.message)
    return root


def _span(cell: Any, attribute: str) -> int:
    match = re.match(r"\s*([0-9]{1,4})", cell.get(attribute, ""))
    return max(1, int(match[1])) if match else 1


def _seen(text: str | None, look: Look) -> Piece:
    return as_seen(re.sub(r"[ \t\r\n]+", " ", text or ""), look)


class _Reader:
    def __init__(self, name: str, styles: _Styles) -> None:
        self.name, self.styles = name, styles

    def children(self, element: Any, look: Look, *tags: str) -> Iterator[tuple[Any, Look]]:
        """Yield the children that take a place on the page, each with its look."""
        for child in element.iterchildren(*tags):
            style = self.styles.of(child)
            if not _is_removed(style):
                yield child, _look_of(style, look)

    def content(self, element: Any, look: Look) -> Iterator[Piece | tuple[Any, Look]]:
        """Yield the text under an element, and the tables in it as elements."""
        if _is_invisible(self.styles.of(element)):
            text = element.text_content()
            yield doubted("", [doubts.invisible(text)] if text.strip() else []), 0
            return
        yield _seen(self.styles.added(element, "before"), look)
        yield _seen(element.text, look)
        for child in element:
            if isinstance(child.tag, str) and child.tag not in _NOT_TEXT:
                style = self.styles.of(child)
                if not _is_removed(style):
                    edge = [("\n", 0)] if child.tag in _BLOCKS else []
                    yield from [*edge, *self.element(child, _look_of(style, look)), *edge]
            yield _seen(child.tail, look)
        yield _seen(self.styles.added(element, "after"), look)

    def element(self, element: Any, look: Look) -> Iterator[Piece | tuple[Any, Look]]:
        tag = element.tag.rpartition(":")[2]
        if tag == "table":
            yield element, look
        elif tag in _PICTURES:
            is_spacer = "1" in (element.get("width"), element.get("height"))
            if not is_spacer:
                yield unreadable("a picture or an object")
        elif tag == "input":
            if element.get("type", "text") in ("text", "number"):
                yield _seen(element.get("value"), look)
            elif element.get("type").lower() in ("checkbox", "radio"):
                yield check_box(element.get("checked") is not None), 0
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
                if child.tag == "tr":
                    yield child, own
                else:
                    yield from self.children(child, own, "tr")

    def table(self, table: Any, look: Look) -> RawTable:
        lines = [
            (line, own)
            for line, own in self.lines(table, look)
            if not _is_invisible(self.styles.of(line))
        ]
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
        if has_only_boxes(map("".join, rows)) and not table.text_content().strip():
            return RawTable([])
        for span in merged:
            spread(rows, *span)
        captions = [self.text(*caption) for caption in self.children(table, look, "caption")]
        return RawTable(rows, "".join(captions[:1]))

    def flow(self, element: Any, look: Look) -> Iterator[str | RawTable]:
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
