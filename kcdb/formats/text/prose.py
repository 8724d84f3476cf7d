"""Tables in running text: Markdown, and what extraction makes of a PDF or Word report.

Each pass takes the lines that no earlier pass claimed, from the surest layout to the least sure.

The text of a cell in a Markdown table.

A CommonMark parser would take the stars of 5*10^-6 ± 2*10^-7 for emphasis, so fewer marks count.
"""

import html
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from kcdb.formats import limits
from kcdb.formats.cells import CAPTION, with_captions
from kcdb.formats.columns import header_score, is_data, is_number
from kcdb.formats.doubts import doubted, doubts_of
from kcdb.formats.grid import Found
from kcdb.formats.runs import one_line
from kcdb.formats.text.kcdb_pages import gather_units, page_tables
from kcdb.formats.text.spaced import spaced_tables
from kcdb.vocabulary.numbers import is_missing

# LaTeX's thin spaces, as in 20\,000, are left as they are, and so is all between dollar signs.
_ESCAPED = re.compile(r"(?<!\\)\$[^$]+\$|\\([-+.*_#<>=()\[\]|~^`&$%/\\'\"?@])")
_TAG = re.compile(
    r"</?(?:b|i|em|strong|span|u|font|br|su[pb]|s|del|strike|ins|img|a|p|div|small|mark|code|svg)"
    r"(?:\s[^<>]*)?/?>",
    re.IGNORECASE,
)
_MARKUP = [
    (re.compile(pattern), meant)
    for pattern, meant in (
        (r"(?<![\w*])(\*{1,3}|_{1,2})([^\s*_](?:[^*]*[^\s*])?)\1(?![\w*])", r"\2"),
        (r"\*\*(?=\S)(.*?)\*\*", r"\1"),
        (r"`", ""),
        (r"~~(.*?)~~", r"<s>\1</s>"),
        (r"\^([-−\w]+)\^", r"<sup>\1</sup>"),
        (r"(?<=\w)~(\w+)~", r"<sub>\1</sub>"),
        (r"!\[[^\[\]]*\](?:\([^()]*\)|\[[^\[\]]*\])", "<img>"),
        (r"\[([^\[\]]*)\]\((?:https?:|#)[^()]*\)", r"\1"),
    )
]


def unescaped(text: str) -> str:
    r"""Return a line without the backslashes that protect its punctuation.

    >>> unescaped(r"\-0\.12 $5\%$ 20\,000")
    '-0.12 $5\\%$ 20\\,000'
    """
    return _ESCAPED.sub(lambda found: found[1] or found[0], text)


def cell_text(text: str) -> str:
    text = _ESCAPED.sub(
        lambda found: f"&#{ord(found[1])};" if found[1] else found[0].replace("\\|", "|"),
        text.strip(),
    )
    for pattern, meant in _MARKUP:
        text = pattern.sub(meant, text)
    if not _TAG.search(text):
        return one_line(html.unescape(text))
    from kcdb.formats.text.html import html_text

    return html_text(re.sub("<", lambda at: "<" if _TAG.match(text, at.start()) else "&lt;", text))


Line = tuple[int, str]
Pass = Callable[[list[Line]], Iterator[Line | Found]]

_RULE = re.compile(r"[-=:+|─━═┼├┤┌┐└┘┬┴╞╪╡ \t]*")
_BAR = re.compile(r"(?<!\\)[|│]")
_LONE_CELL = re.compile(r"\t+[^\t]*")


def _found(rows: Sequence[tuple[int, list[str]]]) -> Found:
    return Found([row for _, row in rows], row_numbers=[n for n, _ in rows], row_word="line")


def _is_rule(line: str) -> bool:
    return bool(_RULE.fullmatch(line) and re.search("[-=─━═]", line))


def _barred(lines: list[Line]) -> Iterator[Line | Found]:
    """Markdown's tables, and those drawn with bars and dashes."""

    def belongs(line: Line) -> bool:
        return bool(_BAR.search(line[1])) or (
            _is_rule(line[1]) and bool(re.search("[+┌└]", line[1]))
        )

    for barred, group in groupby(lines, belongs):
        block = list(group)
        rows = [
            (number, _BAR.split(re.sub(r"^[|│]|(?<!\\)[|│]$", "", text.strip())))
            for number, text in block
            if barred and not _is_rule(text)
        ]
        ruled = len(rows) < len(block)
        if len(rows) > 1 and (ruled or len({len(cells) for _, cells in rows}) == 1):
            yield _found(
                [(n, [cell_text(c) if len(c) < 2000 else c for c in cells]) for n, cells in rows]
            )
        else:
            yield from block


def _indented_cells(lines: list[Line]) -> Iterator[Line | Found]:
    """Word's extraction: each cell on a line behind tabs, and three empty lines after a row."""
    at = 0
    while at < len(lines):
        rows: list[tuple[int, list[str]]] = []
        end, blanks = at, 3
        for position in range(at, len(lines) if _LONE_CELL.fullmatch(lines[at][1]) else at):
            number, text = lines[position]
            if not text:
                blanks += 1
                continue
            if _LONE_CELL.fullmatch(text):
                if blanks >= 3:
                    if blanks >= 5 and len(rows) > 1 and len(rows[-1][1]) > 1:
                        break
                    rows.append((number, []))
                rows[-1][1].append(one_line(text))
            elif blanks >= 3 or CAPTION.match(text) or len(text) > 100 or "\t" in text:
                break
            else:
                rows[-1][1][-1] = one_line(f"{rows[-1][1][-1]}\n{text}")
            end, blanks = position + 1, 0
        if sum(len(cells) > 1 for _, cells in rows) > 1:
            widths = [len(cells) for _, cells in rows if len(cells) > 1]
            width = max(set(widths), key=lambda width: (widths.count(width), width))
            yield _found([(number, _with_spans(cells, width)) for number, cells in rows])
        else:
            end = max(end, at + 1)
            yield from lines[at:end]
        at = end


def _with_spans(cells: list[str], width: int) -> list[str]:
    """Extraction drops how far a merged cell reaches, so a short row's cells have no sure place."""
    if len(cells) in (1, width):
        return cells
    if is_data(cells) and cells[0]:
        return [cells[0], " ; ".join([*cells[1:], "?"])]
    return [" ".join(filter(None, cells))]


def _tabbed(lines: list[Line]) -> Iterator[Line | Found]:
    """Rows of cells separated by tabs. An empty line ends a table if a header follows it."""
    rows: list[tuple[int, list[str]]] = []
    held: list[Line] = []

    def close() -> Iterator[Line | Found]:
        if len(rows) > 1 and any(sum(map(bool, cells)) > 1 for _, cells in rows):
            yield _found(_without_padding(rows))
        else:
            yield from ((number, " ".join(cells)) for number, cells in rows)
        yield from held
        rows.clear()
        held.clear()

    for number, text in lines:
        if "\t" not in text or not text.strip() or CAPTION.match(text):
            held.append((number, text))
            if text.strip() and (len(text) > 30 or len(held) > 3 or CAPTION.match(text)):
                yield from close()
            continue
        cells = [cell.strip() for cell in text.split("\t")]
        if (
            held
            and rows
            and len(cells) == len(rows[-1][1])
            and any(map(is_number, cells[1:]))
            and header_score(cells) < 2
        ):
            rows += [(n, [line.strip()]) for n, line in held if line.strip()]
            held.clear()
        elif held:
            yield from close()
        rows.append((number, cells))
    yield from close()


def _without_padding(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Drop the empty cells of tabs that were repeated to line the columns up by eye."""
    packed = [(number, [cell for cell in cells if cell]) for number, cells in rows]
    if len({len(cells) for _, cells in packed}) == 1 < len({len(cells) for _, cells in rows}):
        return packed
    return list(rows)


def _cell_a_line(lines: list[Line]) -> Iterator[Line | Found]:
    """One cell on each line with nothing to mark a row: a label and its numbers, over and over."""
    filled = [(at, text.strip()) for at, (_, text) in enumerate(lines) if text.strip()]
    kinds = "".join(
        "n"
        if is_number(text) or is_missing(text)
        else "t"
        if len(text) < 60 and not CAPTION.match(text)
        else "x"
        for _, text in filled
    )
    done = 0
    for found in re.finditer(r"(?:tn{1,40}(?!n)){3,}", kinds):
        rows = [(found.start() + row.start(), len(row[0])) for row in re.finditer("tn+", found[0])]
        widths = [width for _, width in rows]
        width = max(set(widths), key=widths.count)
        top = found.start() - width
        if top < 0 or filled[top][0] < done or kinds[top : found.start()] != "t" * width:
            continue
        if header_score([text for _, text in filled[top : found.start()]]) < 1 or 2 * widths.count(
            width
        ) <= len(widths):
            continue
        table = []
        for start, count in [(top, width), *rows]:
            cells = [text for _, text in filled[start : start + count]]
            # With a cell missing or extra, nothing shows which; the row must not read as numbers.
            table.append(
                (
                    lines[filled[start][0]][0],
                    cells if count == width else [cells[0], " ; ".join([*cells[1:], "?"])],
                )
            )
        yield from lines[done : filled[top][0]]
        yield _found(table)
        done = filled[found.end() - 1][0] + 1
    yield from lines[done:]


def _run(items: Sequence[Line | Found], step: Pass) -> list[Line | Found]:
    flow: list[Line | Found] = []
    lines: list[Line] = []
    for item in items:
        if isinstance(item, Found):
            flow += [*step(lines), item]
            lines = []
        else:
            lines.append(item)
    return [*flow, *step(lines)]


def tab_flow(flow: Sequence[str | Found]) -> list[str | Found]:
    """Find the tables that were typed with tabs among a document's paragraphs."""
    numbered = [item if isinstance(item, Found) else (at, item) for at, item in enumerate(flow)]
    items = _run(numbered, _tabbed)
    kept: list[str | Found] = []
    for item in items:
        if not isinstance(item, Found):
            kept.append(item[1])
        elif item.row_word != "line":
            kept.append(item)
        elif sum(map(is_data, item.rows)) > 1 and len(item.rows[-1]) > 2:
            # A paragraph's doubts may be about any of its cells.
            for at, row in zip(item.row_numbers, item.rows, strict=True):
                row[:] = [doubted(cell, doubts_of(flow[at])) for cell in row]
            kept.append(Found(item.rows))
    return kept


def read_text(text: str, name: str) -> list[Found]:
    """Return the tables in a text. Their rows are numbered by the lines of the file."""
    limits.check(
        name,
        text.count("\n") + text.count("\t") + text.count("|"),
        limits.DOCUMENT_CELLS,
        "lines and cells",
    )
    items: list[Line | Found] = list(enumerate(re.split(r"\r\n|[\r\n]", text), 1))
    items = _run(items, _barred)
    if name.lower().endswith((".md", ".markdown")):
        items = _run(items, lambda lines: ((n, unescaped(text)) for n, text in lines))
    for step in (page_tables, _indented_cells, _tabbed, spaced_tables, _cell_a_line):
        items = _run(items, step)
    for item in items:
        if isinstance(item, Found):
            gather_units(item)
    return with_captions([item if isinstance(item, Found) else item[1] for item in items])
