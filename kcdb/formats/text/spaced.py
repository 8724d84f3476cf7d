"""Tables in text whose cells are separated by spaces: lined up, or run together by extraction."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from kcdb.formats.cells import CAPTION
from kcdb.formats.columns import header_score, is_data, is_number
from kcdb.formats.geometry import Block, Chunk, Row, find_blocks
from kcdb.formats.grid import RawTable
from kcdb.vocabulary.header_words import read_heading
from kcdb.vocabulary.headers import unit_in_header
from kcdb.vocabulary.numbers import is_missing
from kcdb.vocabulary.units.parsing import common_unit

Line = tuple[int, str]
# A line's label, its other cells, and whether a wide gap precedes each and ends the line.
_Split = tuple[str, list[str], list[bool]]

_LONGEST = 2000
_CHUNK = re.compile(r"[^ ]+(?:(?: | {1,3}(?=±)|(?<=±) {1,3})[^ ]+)*")
_TOKEN = re.compile(
    r"\( ?[^ ()]+ *± *[^ ()]+ ?\)[^ ]*|[^ ±]+ *± *[^ ]+|N\. A\.|[^ ]+(?: [*†‡]+(?= |$))?"
)
_HEADER_TOKEN = re.compile(
    r"(?:[^ (\[]|\([^()]*\)|\[[^\[\]]*\]|[(\[]| (?=[(\[/=)])| [-–] |(?<=[/=]) )+"
)
_HARD_SPACE = re.compile(r"(?<![0-9])\xa0|\xa0(?![0-9]{3})")
_RULE = re.compile(r"[-=_─ ]{5,}")


def spaced_tables(lines: list[Line]) -> Iterator[Line | RawTable]:
    """Yield the lines in order, with each table's lines as one table."""
    lines = [(n, _HARD_SPACE.sub(" ", text)) for n, text in lines if not _RULE.fullmatch(text)]
    done = 0
    # With this size, a table holds together over two empty lines.
    rows = [
        Row(
            at,
            0.99,
            [Chunk(*match.span(), match[0]) for match in _CHUNK.finditer(text.expandtabs())],
        )
        for at, (_, text) in enumerate(lines)
        if text.strip() and len(text) < _LONGEST
    ]
    for block in find_blocks(rows):
        if isinstance(block, Block) and _is_aligned(block):
            yield from _run_together(lines[done : int(block.rows[0].y)])
            numbers = [lines[int(row.y)][0] for row in block.rows]
            yield RawTable(_in_order(block) or block.cells(), row_numbers=numbers, row_word="line")
            done = int(block.rows[-1].y) + 1
    yield from _run_together(lines[done:])


def _in_order(block: Block) -> list[list[str]] | None:
    """Return the cells by counting, if spaces only separate them and do not line them up."""
    body = [row for row in block.rows if is_data(row.cells)]
    counts = Counter(len(row.chunks) for row in body)
    gaps = {b.left - a.right for row in body for a, b in pairwise(row.chunks)}
    width = max(counts, key=lambda count: (counts[count], count), default=0)
    lefts = {(at, chunk.left) for row in body for at, chunk in enumerate(row.chunks)}
    # In a table that is lined up, an empty cell leaves a wide gap.
    tight = len({row.chunks[0].left for row in body}) == 1 and (len(gaps) == 1 or max(gaps) <= 3)
    placed = [cells for cells in block.cells() if is_data(cells)]
    joined = sum(bool(cell) for cells in placed for cell in cells) < width * len(body)
    if not (tight and len(lefts) > max(counts)) and not (len(counts) == 1 and joined):
        return None
    rows = []
    for row in block.rows:
        cells = row.cells
        if len(cells) in (1, width):
            rows.append(cells)
        elif is_data(cells):
            rows.append([cells[0], " ; ".join([*cells[1:], "?"])])
        elif len(cells) == width - 1 and read_heading(cells[0]).role not in ("lab", "point"):
            rows.append(["", *cells])
        else:
            rows.append([" ".join(cells)])
    return rows


def _is_aligned(block: Block) -> bool:
    """Whether wide gaps separate all the cells, and not just a few of them by chance."""
    for row in block.rows:
        for at, cell in enumerate(row.cells):
            numbers = sum(map(is_number, cell.split()))
            several = numbers > 1 and not is_number(cell) and "±" not in cell
            words_of_name = 2 if at == 0 else 0
            if several and numbers >= len(cell.split()) - words_of_name:
                return False
    body = [cells for cells in _in_order(block) or block.cells() if is_data(cells)]
    filled = sum(bool(cell) for cells in body for cell in cells)
    return len(body) > 1 and 2 * filled > sum(map(len, body))


def _is_unit(token: str) -> bool:
    return (
        token not in ("a", "d", "y") and not token[0].isdigit() and common_unit(token) is not None
    )


def _split(text: str) -> _Split | None:
    """Split a line into a label and numbers, or return None if it is no such row."""
    if len(text) > _LONGEST or not re.search("[0-9]", text) or CAPTION.match(text.strip()):
        return None
    spans = [match.span() for match in _TOKEN.finditer(text)]
    tokens = [text[start:end] for start, end in spans]
    if sum(token.isalpha() and token.islower() and len(token) > 1 for token in tokens) > 3:
        return None
    for at in range(len(tokens) - 1, 0, -1):
        before = tokens[at - 1]
        touching = spans[at][0] - spans[at - 1][1] == 1
        # No number starts with a zero and two more digits, so that is a group of thousands.
        group = re.fullmatch(r"[-+−]?[0-9]{1,3}", before) and re.match(
            r"0[0-9]{2}(?![0-9])", tokens[at]
        )
        last_alone = at == len(tokens) - 1 and not any(map(_is_unit, text.split()[:-1]))
        if touching and (group or (_is_unit(tokens[at]) and is_number(before) and not last_alone)):
            spans[at - 1 : at + 1] = [(spans[at - 1][0], spans[at][1])]
            tokens[at - 1 : at + 1] = [f"{before} {tokens[at]}"]
    first = next(
        (at for at, token in enumerate(tokens) if at and (is_number(token) or is_missing(token))), 0
    )
    cells = [" ".join(token.split()) for token in tokens[first:]]
    numbers = sum(is_number(cell) + bool(re.search(r"±|[0-9]\(", cell)) for cell in cells)
    if not 0 < first <= 5 or numbers + is_number(tokens[0]) < 2 or 2 * numbers < len(cells):
        return None
    ends = [end for _, end in spans[first - 1 :]]
    starts = [start for start, _ in spans[first:]] + [len(text)]
    return " ".join(tokens[:first]), cells, [b - a > 1 for a, b in zip(ends, starts, strict=True)]


def _run_together(lines: list[Line]) -> Iterator[Line | RawTable]:
    """Find the tables whose cells are separated by single spaces."""
    filled = [(number, text) for number, text in lines if text.strip()]
    parts = [_split(text) for _, text in filled]
    done = at = 0
    while at < len(filled):
        if parts[at] is None or header_score(_phrases(filled[at][1])) >= 2:
            at += 1
            continue
        end = at + 1
        for later in range(at + 1, len(filled)):
            text, apart = filled[later][1], filled[later][0] - filled[later - 1][0]
            if apart > 3 or later - end > 1 or CAPTION.match(text.strip()):
                break
            if parts[later] is not None:
                end = later + 1
            elif len(text.split()) > 4 or header_score(text.split()) > 1:
                break
            elif apart == 1 and later == end and re.match(r"[^\W\d]\S* .*[0-9][.,][0-9]", text):
                end = later + 1  # a result that is spoilt
        if sum(part is not None for part in parts[at:end]) > 1:
            body = _body(filled[at:end], parts[at:end])
            top, header = _header(filled[done:at], max(map(len, body)))
            yield from filled[done : done + top]
            numbers = [number for number, _ in header] + [number for number, _ in filled[at:end]]
            yield RawTable([row for _, row in header] + body, row_numbers=numbers, row_word="line")
            done = end
        at = end
    yield from filled[done:]


def _body(lines: Sequence[Line], parts: Sequence[_Split | None]) -> list[list[str]]:
    """Give every row the same number of cells, where its spacing shows how."""
    known = [part for part in parts if part]
    # In "Lab 1", "Lab 2" the number is part of the name.
    numbered = len({label for label, _, _ in known}) == 1 and all(
        c[0].isdecimal() for _, c, _ in known
    )
    gapped = {len(cells) + sum(gaps) for _, cells, gaps in known}
    sparse = len(gapped) == 1 and len({tuple(gaps) for _, _, gaps in known}) == len(known) > 2
    counts = Counter(len(cells) for _, cells, _ in known)
    if sparse:
        width = min(gapped)
    else:
        usual = max(counts, key=lambda count: (counts[count], -count))
        width = usual - 1 if numbered else usual
    rows = []
    for (_, text), part in zip(lines, parts, strict=True):
        if part is None:
            rows.append([" ".join(text.split())])
            continue
        label, cells, gaps = part
        if len(cells) == width + 1 and re.fullmatch("[0-9]{1,2}", cells[0]):
            if numbered or not re.match(r"[0-9]{3}(?![0-9])", cells[1]):
                label, cells = f"{label} {cells[0]}", cells[1:]
        elif len(cells) < width == len(cells) + sum(gaps):
            cells = _with_empty_cells(cells, gaps)
        # Where nothing shows which cell is missing or extra, the row must not read as numbers.
        rows.append([label, *cells] if len(cells) == width else [label, " ; ".join([*cells, "?"])])
    return rows


def _with_empty_cells(cells: Sequence[str], gaps: Sequence[bool]) -> list[str]:
    """Put an empty cell into each wide gap."""
    spaced = []
    for cell, gap in zip(cells, gaps, strict=False):
        spaced += ["", cell] if gap else [cell]
    return [*spaced, ""] if gaps[-1] else spaced


def _phrases(text: str) -> list[str]:
    """Split a header where a capital or a digit starts a new title."""
    phrases: list[str] = []
    for token in _HEADER_TOKEN.findall(" ".join(text.split())):
        last = phrases[-1] if phrases else ""
        word = re.match(r"[a-z]{3}|(?:of|in)\b", token) and last[:1].isupper()
        serial = token[0].isdigit() and last[:1].isdigit()
        unit = _is_unit(token) and (len(token) > 1 or last[-1:].isdigit())
        if last and (word or serial or unit or last.endswith(",")):
            phrases[-1] += f" {token}"
        else:
            phrases.append(token.strip())
    return phrases


def _fit(text: str, width: int) -> list[str] | None:
    """Split a header line into exactly the table's columns, or all but the first."""
    tokens = [token.strip() for token in _HEADER_TOKEN.findall(text.strip())]
    wide = re.split(r" {2,}", text.strip())
    if all(map(_is_unit, text.split())):
        # Extraction leaves one more space for each empty cell.
        cells = text.removeprefix(" ").removesuffix(" ").split(" ")
        options = [cells, ["", *text.split()]]
    else:
        options = [wide, tokens, _phrases(text)]
        if width > 3 and all(token.isupper() for token in tokens[1 - width :]):
            options.append([" ".join(tokens[: 1 - width]), *tokens[1 - width :]])
        if text.startswith(" ") or not header_score(tokens[:1]):
            options += [["", *cells] for cells in options]
    return next((cells for cells in options if len(cells) == width), None)


def _header(above: Sequence[Line], width: int) -> tuple[int, list[tuple[int, list[str]]]]:
    """Return where the header starts among the lines above a table, and its rows.

    A line that fits the columns in no sure way is kept whole, in the first cell.
    """
    floor = len(above)
    while floor and len(above) - floor < 20 and not _is_prose(above[floor - 1][1].strip(), width):
        floor -= 1
    rows: list[tuple[int, list[str]]] = []
    top = len(above)
    while top > floor:
        start, text = top - 1, above[top - 1][1]
        cells = _fit(text, width)
        wrapped = _wrapped(above[floor:top], width) if cells is None else None
        if wrapped:
            start, cells = floor + wrapped[0], wrapped[1]
        titles = text.split()
        telling = header_score(titles) or any(map(unit_in_header, titles))
        if rows and len(rows[0][1]) > 1 and not (text.startswith(" ") or (cells and telling)):
            break
        if cells is None and (len(rows) > 2 or len(titles) > 2 * width or (rows and not telling)):
            break
        rows.insert(0, (above[start][0], cells or [" ".join(titles)]))
        top = start
        if cells and cells[0] and (header_score(cells) > 1 or len(rows) > 2):
            break
    return top, rows


def _is_prose(text: str, width: int) -> bool:
    small_words = sum(word.isalpha() and word.islower() for word in text.split())
    sentence = text.endswith(".") and len(text) > 20
    return bool(CAPTION.match(text)) or sentence or small_words > max(4, width) or len(text) > 400


def _wrapped(lines: Sequence[Line], width: int) -> tuple[int, list[str]] | None:
    """Put together a header whose cells wrap, and so came out as lines of their own."""
    for start in range(len(lines) - 2, -1, -1):
        phrases = _phrases(" ".join(text for _, text in lines[start:]))
        leads = bool(phrases) and read_heading(phrases[0]).role in ("lab", "point")
        if len(phrases) == width and leads and header_score(phrases) > 1:
            return start, phrases
    return None
