"""Tables in running text: Markdown, and what extraction makes of a PDF or Word report.

Each pass takes the lines that no earlier pass claimed, from the surest layout to the least sure.
"""

import html
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from kcdb.formats import limits
from kcdb.formats.cells import CAPTION, with_captions
from kcdb.formats.columns import header_score, is_data, is_number
from kcdb.formats.doubts import doubted, doubts_of
from kcdb.formats.grid import RawTable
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

Line = tuple[int, str]
_Pass = Callable[[list[Line]], Iterator[Line | RawTable]]

_RULE = re.compile(r"[-=:+|─━═┼├┤┌┐└┘┬┴╞╪╡ \t]*")
_BAR = re.compile(r"(?<!\\)[|│]")
_LONE_CELL = re.compile(r"\t+[^\t]*")
_LONGEST_CELL = 2000  # the marks in a longer one are not read


def _unescaped(text: str) -> str:
    r"""Return a line without the backslashes that protect its punctuation.

    >>> _unescaped(r"\-0\.12 $5\%$ 20\,000")
    '-0.12 $5\\%$ 20\\,000'
    """
    return _ESCAPED.sub(lambda match: match[1] or match[0], text)


def _markdown_cell(text: str) -> str:
    """Return the text of a cell in a Markdown table.

    A CommonMark parser would take the stars of 5*10^-6 ± 2*10^-7 for emphasis, so fewer marks
    count here.
    """
    if len(text) >= _LONGEST_CELL:
        return text
    text = _ESCAPED.sub(
        lambda match: f"&#{ord(match[1])};" if match[1] else match[0].replace("\\|", "|"),
        text.strip(),
    )
    for pattern, meant in _MARKUP:
        text = pattern.sub(meant, text)
    if not _TAG.search(text):
        return one_line(html.unescape(text))
    from kcdb.formats.text.html import html_text

    return html_text(re.sub("<", lambda at: "<" if _TAG.match(text, at.start()) else "&lt;", text))


def _table_of(rows: Sequence[tuple[int, list[str]]]) -> RawTable:
    return RawTable([row for _, row in rows], row_numbers=[n for n, _ in rows], row_word="line")


def _is_rule(line: str) -> bool:
    return bool(_RULE.fullmatch(line) and re.search("[-=─━═]", line))


def _barred(lines: list[Line]) -> Iterator[Line | RawTable]:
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
            yield _table_of([(number, list(map(_markdown_cell, cells))) for number, cells in rows])
        else:
            yield from block


def _indented_cells(lines: list[Line]) -> Iterator[Line | RawTable]:
    """Word's extraction: each cell on a line behind tabs, and three empty lines after a row."""
    at = 0
    while at < len(lines):
        if not _LONE_CELL.fullmatch(lines[at][1]):
            yield lines[at]
            at += 1
            continue
        rows: list[tuple[int, list[str]]] = []
        end, blanks = at, 3
        for position in range(at, len(lines)):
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
            yield _table_of([(number, _with_spans(cells, width)) for number, cells in rows])
        else:
            yield from lines[at:end]
        at = end


def _with_spans(cells: list[str], width: int) -> list[str]:
    """Extraction drops how far a merged cell reaches, so a short row's cells have no sure place."""
    if len(cells) in (1, width):
        return cells
    if is_data(cells) and cells[0]:
        return [cells[0], " ; ".join([*cells[1:], "?"])]
    return [" ".join(filter(None, cells))]


def _tabbed(lines: list[Line]) -> Iterator[Line | RawTable]:
    """Rows of cells separated by tabs. An empty line ends a table if a header follows it."""
    rows: list[tuple[int, list[str]]] = []
    waiting: list[Line] = []

    def close() -> Iterator[Line | RawTable]:
        if len(rows) > 1 and any(sum(map(bool, cells)) > 1 for _, cells in rows):
            yield _table_of(_without_padding(rows))
        else:
            yield from ((number, " ".join(cells)) for number, cells in rows)
        yield from waiting
        rows.clear()
        waiting.clear()

    for number, text in lines:
        if "\t" not in text or not text.strip() or CAPTION.match(text):
            waiting.append((number, text))
            if text.strip() and (len(text) > 30 or len(waiting) > 3 or CAPTION.match(text)):
                yield from close()
            continue
        cells = [cell.strip() for cell in text.split("\t")]
        if (
            waiting
            and rows
            and len(cells) == len(rows[-1][1])
            and any(map(is_number, cells[1:]))
            and header_score(cells) < 2
        ):
            rows += [(n, [line.strip()]) for n, line in waiting if line.strip()]
            waiting.clear()
        elif waiting:
            yield from close()
        rows.append((number, cells))
    yield from close()


def _without_padding(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Drop the empty cells of tabs that were repeated to line the columns up by eye."""
    packed = [(number, [cell for cell in cells if cell]) for number, cells in rows]
    if len({len(cells) for _, cells in packed}) == 1 < len({len(cells) for _, cells in rows}):
        return packed
    return list(rows)


def _cell_a_line(lines: list[Line]) -> Iterator[Line | RawTable]:
    """One cell on each line with nothing to mark a row: a label and its numbers, over and over."""
    filled = [(at, text.strip()) for at, (_, text) in enumerate(lines) if text.strip()]
    kinds = "".join(_kind_of_line(text) for _, text in filled)
    done = 0
    for body in re.finditer(r"(?:tn{1,40}(?!n)){3,}", kinds):
        rows = [(body.start() + row.start(), len(row[0])) for row in re.finditer("tn+", body[0])]
        widths = [width for _, width in rows]
        width = max(set(widths), key=widths.count)
        top = body.start() - width
        if top < 0 or filled[top][0] < done or kinds[top : body.start()] != "t" * width:
            continue
        header = [text for _, text in filled[top : body.start()]]
        if header_score(header) < 1 or 2 * widths.count(width) <= len(widths):
            continue
        table = []
        for start, count in [(top, width), *rows]:
            cells = [text for _, text in filled[start : start + count]]
            # With a cell missing or extra, nothing shows which; the row must not read as numbers.
            if count != width:
                cells = [cells[0], " ; ".join([*cells[1:], "?"])]
            number, _ = lines[filled[start][0]]
            table.append((number, cells))
        yield from lines[done : filled[top][0]]
        yield _table_of(table)
        done = filled[body.end() - 1][0] + 1
    yield from lines[done:]


def _kind_of_line(text: str) -> str:
    """Return "n" for a number, "t" for a short text that may be a cell, and else "x"."""
    if is_number(text) or is_missing(text):
        return "n"
    return "t" if len(text) < 60 and not CAPTION.match(text) else "x"


def _apply(items: Sequence[Line | RawTable], step: _Pass) -> list[Line | RawTable]:
    """Apply a pass to each stretch of lines between the tables that are known already."""
    flow: list[Line | RawTable] = []
    lines: list[Line] = []
    for item in items:
        if isinstance(item, RawTable):
            flow += [*step(lines), item]
            lines = []
        else:
            lines.append(item)
    return [*flow, *step(lines)]


def tab_flow(flow: Sequence[str | RawTable]) -> list[str | RawTable]:
    """Find the tables that were typed with tabs among a document's paragraphs."""
    numbered = [item if isinstance(item, RawTable) else (at, item) for at, item in enumerate(flow)]
    items = _apply(numbered, _tabbed)
    kept: list[str | RawTable] = []
    for item in items:
        if not isinstance(item, RawTable):
            kept.append(item[1])
        elif item.row_word != "line":
            kept.append(item)
        elif sum(map(is_data, item.rows)) > 1 and len(item.rows[-1]) > 2:
            # A paragraph's doubts may be about any of its cells.
            for at, row in zip(item.row_numbers, item.rows, strict=True):
                row[:] = [doubted(cell, doubts_of(flow[at])) for cell in row]
            kept.append(RawTable(item.rows))
    return kept


def read_text(text: str, name: str, known: Sequence[tuple[range, RawTable]] = ()) -> list[RawTable]:
    """Return the tables in a text. Their rows are numbered by the lines of the file.

    ``known`` has the tables that were found before, each with the lines that it takes.
    """
    limits.check(
        name,
        text.count("\n") + text.count("\t") + text.count("|"),
        limits.DOCUMENT_CELLS,
        "lines and cells",
    )
    lines = list(enumerate(re.split(r"\r\n|[\r\n]", text), 1))
    items: list[Line | RawTable] = []
    done = 0
    for taken, table in known:
        items += [*lines[done : taken.start - 1], table]
        done = taken.stop - 1
    items += lines[done:]
    items = _apply(items, _barred)
    if name.lower().endswith((".md", ".markdown")):
        items = _apply(items, lambda lines: ((n, _unescaped(text)) for n, text in lines))
    for step in (page_tables, _indented_cells, _tabbed, spaced_tables, _cell_a_line):
        items = _apply(items, step)
    for item in items:
        if isinstance(item, RawTable):
            gather_units(item)
    return with_captions([item if isinstance(item, RawTable) else item[1] for item in items])
