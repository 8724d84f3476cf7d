"""Find the tables among lines of text, from where their words stand.

The lines come from a PDF page or from text that is lined up with spaces. A run of lines with
numbers is a table's body, and its words give the columns.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from kcdb.formats import doubts
from kcdb.formats.cells import CAPTION, heads_several
from kcdb.formats.columns import header_score, is_data, is_number
from kcdb.formats.doubts import doubted, join
from kcdb.formats.grid import DASHES, is_unsigned, with_minus
from kcdb.vocabulary.headers import unit_in_header
from kcdb.vocabulary.numbers import looks_numeric

Extent = tuple[float, float]


class Chunk(NamedTuple):
    """Words that stand close together: a cell, or a stretch of prose."""

    left: float
    right: float
    text: str


@dataclass
class Row:
    """A line of text. ``y`` grows down the page, in the unit of ``size``."""

    y: float
    size: float
    chunks: list[Chunk]

    @property
    def cells(self) -> list[str]:
        return [chunk.text for chunk in self.chunks]

    @property
    def text(self) -> str:
        return join(" ", self.cells)


def _is_prose(row: Row) -> bool:
    text = row.text
    if CAPTION.match(text):
        return True
    numbers = sum(map(is_number, row.cells))
    small_words = sum(word.isalpha() and word.islower() for word in text.split())
    if numbers >= 2:
        return small_words > 3 * numbers + 4
    longest = max(len(cell.split()) for cell in row.cells)
    return (
        small_words >= 5 and longest >= 6 and (len(row.chunks) < 3 or header_score(row.cells) < 2)
    )


def _is_body(row: Row) -> bool:
    cells = row.cells
    # A numbered heading has one number too, but in front.
    return is_data(cells) and any(map(is_number, cells[1:])) and not _is_prose(row)


def _overlap(chunk: Chunk, column: Extent) -> float:
    """Return how far the two overlap, or minus the gap between them."""
    return min(chunk.right, column[1]) - max(chunk.left, column[0])


def _find_columns(rows: Sequence[Row]) -> list[Extent]:
    """Start from the fullest rows, so that a cell that spans two columns cannot join them."""
    usual = Counter(len(row.chunks) for row in rows)
    columns: list[Extent] = []
    for row in sorted(rows, key=lambda row: (-usual[len(row.chunks)], -len(row.chunks))):
        for at, chunk in enumerate(row.chunks):
            hit = [n for n, column in enumerate(columns) if _overlap(chunk, column) > 0]
            # Decimal alignment can leave "2" and "0.12" of one column side by side.
            if not hit and len(row.chunks) == len(columns) and _in_order(row, columns):
                hit = [at]
            if not hit:
                columns = sorted([*columns, chunk[:2]])
            elif len(hit) == 1:
                left, right = columns[hit[0]]
                columns[hit[0]] = (min(left, chunk.left), max(right, chunk.right))
    return columns


def _in_order(row: Row, columns: Sequence[Extent]) -> bool:
    """Whether each chunk lies between the neighbours of the column with its own number."""
    return all(
        (at == 0 or chunk.left >= columns[at - 1][1])
        and (at + 1 == len(columns) or chunk.right <= columns[at + 1][0])
        for at, chunk in enumerate(row.chunks)
    )


def _place(row: Row, columns: Sequence[Extent]) -> list[str]:
    """Put each chunk into its column. A unit goes into each column that it stands over."""
    if len(row.chunks) == len(columns) and _in_order(row, columns):
        return row.cells
    cells = [""] * len(columns)
    for chunk in row.chunks:
        overlaps = [_overlap(chunk, column) for column in columns]
        targets = [overlaps.index(max(overlaps))]
        if not is_number(chunk.text):
            covered = [at for at, size in enumerate(overlaps) if size > 0]
            if len(row.chunks) == 1 and covered[:1] == [0]:
                targets = [0]
            elif len(covered) > 1 and min(overlaps[at] for at in covered) > 0.3 * max(overlaps):
                targets = covered
            elif len(row.chunks) < len(columns):
                targets = _centred_between(chunk, columns) or targets
        if not heads_several(chunk.text):
            targets = targets[:1]
        for at in targets:
            glue = " ; " if is_number(chunk.text) and is_number(cells[at]) else " "
            cells[at] = join(glue if cells[at] and chunk.text else "", [cells[at], chunk.text])
    return cells


def _centred_between(chunk: Chunk, columns: Sequence[Extent]) -> list[int]:
    middle = (chunk.left + chunk.right) / 2
    for at in range(1, len(columns) - 1):
        (left, end), (start, right) = columns[at], columns[at + 1]
        if end <= middle <= start and abs(middle - (left + right) / 2) < 0.12 * (right - left):
            return [at, at + 1]
    return []


def _loose_dashes(row: Row) -> tuple[list[Chunk], dict[int, Chunk]]:
    """Return a line's chunks without the dashes in front of numbers, and those by their number."""
    chunks: list[Chunk] = []
    dashes = {}
    for chunk, following in zip(row.chunks, [*row.cells[1:], ""], strict=True):
        before, _, last = chunk.text.rpartition(" ")
        if last not in DASHES or not is_unsigned(following) or not (chunks or before):
            chunks.append(chunk)
            continue
        start = chunk.right - 0.5 * row.size if before else chunk.left
        if before:  # the sign stands at the left edge of its cell, next to the cell before
            text = doubted(before, doubts.doubts_of(chunk.text))
            chunks.append(Chunk(chunk.left, start - 0.2 * row.size, text))
        dashes[len(chunks)] = Chunk(start, chunk.right, last if before else chunk.text)
    return chunks, dashes


def _with_signs(body: list[Row], header: Sequence[Row]) -> list[Row]:
    """Join each minus sign that is set apart, as an accounting format sets it, to its number.

    A dash is a missing value instead if it has a column: one of other rows, one with a header, or,
    where nothing is lined up, one by the count of cells.
    """
    split = [(row, *_loose_dashes(row)) for row in body]
    if not any(dashes for _, _, dashes in split):
        return body
    counts = {len(row.chunks) for row in body if _is_body(row)}
    if len(counts) == 1 and any(counts == {len(row.chunks)} for row in header):
        return body
    bare = [Row(row.y, row.size, chunks) for row, chunks, _ in split]
    columns = _find_columns(list(filter(_is_body, bare)))
    cells = [chunk[:2] for row in bare for chunk in row.chunks]
    widths = {
        len(row.chunks) for row in (*header, *(row for row, _, dashes in split if not dashes))
    }
    gaps = {round(b.left - a.right, 1) for row in body for a, b in pairwise(row.chunks)}
    lined_up = len(gaps) > 1 and len(columns) <= max(len(row.chunks) for row in (*header, *bare))
    # Only a row that has no dash there shows that a far one is a sign.
    everywhere = set.intersection(*(set(dashes) for row, _, dashes in split if _is_body(row)))
    rows = []
    for row, chunks, dashes in split:
        counted = len(chunks) + len(dashes) in widths and len(chunks) not in widths
        signed = []
        for at, chunk in enumerate(chunks):
            dash = dashes.get(at)
            if dash is None:
                signed.append(chunk)
            elif (
                (counted and not lined_up)
                or _has_column(dash, (chunks[at - 1].right, chunk.left), cells, row.size)
                or _has_header(dash, chunk, header, columns)
            ):
                signed += [dash, chunk]
            else:
                unsure = counted or (at in everywhere and chunk.left - dash.right > 1.5 * row.size)
                text = join("", [dash.text, chunk.text])
                if unsure:
                    text = doubted(text, [doubts.sign_set_apart(chunk.text)])
                signed.append(chunk._replace(text=text))
        kept = len(signed) == len(chunks) + len(dashes)
        rows.append(row if kept else Row(row.y, row.size, signed))
    return rows


def _has_column(dash: Chunk, room: Extent, cells: Sequence[Extent], size: float) -> bool:
    """Whether another row has a cell where the dash stands, in room that is otherwise empty."""
    return any(
        room[0] <= left and right <= room[1] and _overlap(dash, (left, right)) > -size
        for left, right in cells
    )


def _has_header(
    dash: Chunk, number: Chunk, header: Sequence[Row], columns: Sequence[Extent]
) -> bool:
    """Whether the header has a title to spare, and that stands over the dash."""
    for row in header:
        # The column of names may have no title.
        untitled = row.chunks[0].left > columns[0][1] if columns else False
        if len(row.chunks) + untitled > len(columns):
            own, other = (
                max(row.chunks, key=lambda title: _overlap(title, chunk[:2]))
                for chunk in (dash, number)
            )
            if own is not other and all(_overlap(own, column) <= 0 for column in columns):
                return True
    return False


def join_wrapped_signs(rows: Sequence[list[str]]) -> None:
    """Give numbers their minus signs, where a narrow column has left these on the line above."""
    for upper, lower in pairwise(rows):
        filled = [at for at, cell in enumerate(upper) if cell]
        are_signs = all(at and upper[at] in DASHES and is_unsigned(lower[at]) for at in filled)
        # A dash over each number is a row of units, for pure numbers.
        if are_signs and len(filled) < sum(map(looks_numeric, lower[1:])):
            for at in filled:
                upper[at], lower[at] = "", with_minus(lower[at])


@dataclass
class Block:
    """A table's lines, and the columns that its numbers make."""

    rows: list[Row]
    columns: list[Extent]

    def cells(self, columns: Sequence[Extent] | None = None) -> list[list[str]]:
        if columns is None and self._is_regular():
            width = len(self.rows[0].chunks)
            return [row.cells + [""] * (width - len(row.chunks)) for row in self.rows]
        rows = [_place(row, columns or self.columns) for row in self.rows]
        for upper, lower in pairwise(rows[:6]):
            _name_groups(upper, lower)
        return rows

    def _is_regular(self) -> bool:
        """Whether the header and each row have the same cells, lined up or not."""
        first = self.rows[0]
        return header_score(first.cells) > 1 and all(
            len(row.chunks) == len(first.chunks)
            and _overlap(row.chunks[0], first.chunks[0][:2]) > 0
            for row in self.rows
        )


def _name_groups(upper: list[str], lower: list[str]) -> None:
    """Move each name that is centred over a repeated group of columns into the first of them."""
    if is_data(upper) or is_data(lower):
        return
    for start in range(min(3, len(lower))):
        titles = lower[start:]
        sizes = (
            n for n in range(2, len(titles) // 2 + 1) if titles == titles[:n] * (len(titles) // n)
        )
        size = next(sizes, 0)
        if size and all(titles):
            names = [
                list(filter(None, upper[at : at + size])) for at in range(start, len(upper), size)
            ]
            if all(len(group) == 1 and not heads_several(group[0]) for group in names):
                upper[start:] = [cell for group in names for cell in group + [""] * (size - 1)]
            return


def _near(upper: Row, lower: Row) -> bool:
    """Whether two lines can be rows of one table. Rows that are alike may be further apart."""
    alike = len(upper.chunks) == len(lower.chunks) > 2
    return 0 < lower.y - upper.y <= (5 if alike else 3.2) * max(upper.size, lower.size)


def _body_end(rows: Sequence[Row], start: int) -> int:
    """Return the end of the run of numbers, over sub-headings and wrapped names."""
    end = start + 1
    for at in range(start + 1, len(rows)):
        row = rows[at]
        if not _near(rows[at - 1], row) or at - end > 2 or _is_prose(row):
            break
        if _is_body(row):
            end = at + 1
        elif len(row.chunks) > 1 and header_score(row.cells):
            break
    # Labs' names may stand in a last row, and a last result may be missing or spoilt.
    if end < len(rows):
        last = rows[end]
        belongs = _near(rows[end - 1], last) and len(last.chunks) > 1 and not _is_prose(last)
        if belongs and not header_score(last.cells) and len(last.chunks[0].text) > 1:
            return end + 1
    return end


def _header_start(rows: Sequence[Row], start: int, floor: int, columns: Sequence[Extent]) -> int:
    """Return the first line of the header. A line of one chunk may as well be a title."""
    top = start
    for at in range(start - 1, max(floor, start - 7) - 1, -1):
        row = rows[at]
        if not _near(row, rows[at + 1]) or _is_prose(row):
            break
        if len(row.chunks) > 1:
            # A title or a running head is further off than the header's own lines.
            if top < start and header_score(rows[top].cells) > 1 and _stands_apart(rows, at):
                break
            top = at
            continue
        (chunk,) = row.chunks
        if len(chunk.text.split()) > 5:
            break
        over_numbers = chunk.left > columns[0][1]
        telling = unit_in_header(chunk.text) or header_score([chunk.text])
        if top < start and over_numbers and at > floor and CAPTION.match(rows[at - 1].text):
            if not telling or chunk.text[0].islower():
                break
        elif top < start and not over_numbers and not (telling and chunk.right < columns[1][0]):
            break
        if over_numbers or top < start:
            top = at
    return top


def _stands_apart(rows: Sequence[Row], at: int) -> bool:
    """Whether a line has a wide gap under it, and names no column."""
    return rows[at + 1].y - rows[at].y > 1.9 * rows[at].size and not header_score(rows[at].cells)


def find_blocks(rows: Sequence[Row]) -> Iterator[Row | Block]:
    """Yield the lines in order, with each table's lines as one block."""
    done = at = 0
    while at < len(rows):
        if not _is_body(rows[at]):
            at += 1
            continue
        end = _body_end(rows, at)
        body = list(rows[at:end])
        columns = _find_columns(list(filter(_is_body, body)))
        if len(columns) > 1:
            top = _header_start(rows, at, done, columns)
            signed = _with_signs(body, rows[top:at])
            if signed != body:
                body, columns = signed, _find_columns(list(filter(_is_body, signed))) or columns
            yield from rows[done:top]
            yield Block([*rows[top:at], *body], _with_empty(columns, rows[top:at]))
            done = end
        at = end
    yield from rows[done:]


def _with_empty(columns: list[Extent], header: Sequence[Row]) -> list[Extent]:
    """Add the columns that have a header but nothing under it."""
    for row in header:
        if len(row.chunks) > len(columns):
            free = [c[:2] for c in row.chunks if all(_overlap(c, column) < 0 for column in columns)]
            if len(columns) + len(free) == len(row.chunks):
                columns = sorted(columns + free)
    return columns
