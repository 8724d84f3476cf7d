"""Minus signs that stand apart from their numbers, as an accounting format sets them."""

from collections.abc import Sequence
from itertools import pairwise

from kcdb.formats import doubts
from kcdb.formats.doubts import doubted, join
from kcdb.formats.geometry.lines import (
    Chunk,
    Extent,
    Row,
    find_columns,
    is_body,
    overlap,
)
from kcdb.formats.guards import DASHES, is_unsigned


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
            chunks.append(
                Chunk(
                    chunk.left,
                    start - 0.2 * row.size,
                    doubted(before, doubts.doubts_of(chunk.text)),
                )
            )
        dashes[len(chunks)] = Chunk(start, chunk.right, last if before else chunk.text)
    return chunks, dashes


def with_signs(body: list[Row], header: Sequence[Row]) -> list[Row]:
    """Join each minus sign that is set apart to its number.

    A dash is a missing value instead if it has a column: one of other rows, one with a header, or,
    where nothing is lined up, one by the count of cells.
    """
    split = [(row, *_loose_dashes(row)) for row in body]
    if not any(dashes for _, _, dashes in split):
        return body
    counts = {len(row.chunks) for row in body if is_body(row)}
    if len(counts) == 1 and any(counts == {len(row.chunks)} for row in header):
        return body
    bare = [Row(row.y, row.size, chunks) for row, chunks, _ in split]
    columns = find_columns(list(filter(is_body, bare)))
    cells = [chunk[:2] for row in bare for chunk in row.chunks]
    widths = {
        len(row.chunks) for row in (*header, *(row for row, _, dashes in split if not dashes))
    }
    gaps = {round(b.left - a.right, 1) for row in body for a, b in pairwise(row.chunks)}
    lined_up = len(gaps) > 1 and len(columns) <= max(len(row.chunks) for row in (*header, *bare))
    # Only a row that has no dash there shows that a far one is a sign.
    everywhere = set.intersection(*(set(dashes) for row, _, dashes in split if is_body(row)))
    rows = []
    for row, chunks, dashes in split:
        counted = len(chunks) + len(dashes) in widths and len(chunks) not in widths
        signed = []
        for at, chunk in enumerate(chunks):
            if (dash := dashes.get(at)) is None:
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
                text = doubted(text, [doubts.sign_set_apart(chunk.text)] * unsure)
                signed.append(chunk._replace(text=text))
        kept = len(signed) == len(chunks) + len(dashes)
        rows.append(row if kept else Row(row.y, row.size, signed))
    return rows


def _has_column(dash: Chunk, room: Extent, cells: Sequence[Extent], size: float) -> bool:
    """Whether another row has a cell where the dash stands, in room that is otherwise empty."""
    return any(
        room[0] <= left and right <= room[1] and overlap(dash, (left, right)) > -size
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
                max(row.chunks, key=lambda title: overlap(title, one[:2])) for one in (dash, number)
            )
            if own is not other and all(overlap(own, column) <= 0 for column in columns):
                return True
    return False
