"""Minus signs that stand apart from their numbers, as an accounting format sets them."""

from collections.abc import Sequence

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

    A dash is a missing value instead if it has a column: one of other rows, or one with a header.
    """
    split = [_loose_dashes(row) for row in body]
    if not any(dashes for _, dashes in split):
        return body
    bare = [Row(row.y, row.size, chunks) for row, (chunks, _) in zip(body, split, strict=True)]
    columns = find_columns(list(filter(is_body, bare)))
    widths = {len(row.chunks) for row in header} | {
        len(row.chunks) for row, (_, dashes) in zip(body, split, strict=True) if not dashes
    }
    rows = []
    for row, (chunks, dashes) in zip(body, split, strict=True):
        lined_up = all(
            sum(overlap(chunk, column) > 0 for column in columns) == 1 for chunk in chunks
        )
        signed = []
        for at, chunk in enumerate(chunks):
            if (dash := dashes.get(at)) is None:
                signed.append(chunk)
                continue
            start = chunks[at - 1].right
            free = any(
                start <= left and right <= chunk.left and overlap(dash, (left, right)) > -row.size
                for left, right in columns
            )
            counted = len(chunks) + len(dashes) in widths and not (
                lined_up and len(chunks) in widths
            )
            if free or _has_header(dash, chunk, header, columns) or (counted and not lined_up):
                signed += [dash, chunk]
                continue
            text = join("", [dash.text, chunk.text])
            # Only a row that has no dash there shows that the dash is a sign.
            everywhere = all(
                at in others
                for other, (_, others) in zip(bare, split, strict=True)
                if is_body(other)
            )
            if counted or (everywhere and chunk.left - dash.right > 1.5 * row.size):
                text = doubted(text, [doubts.sign_set_apart(chunk.text)])
            signed.append(Chunk(chunk.left, chunk.right, text))
        rows.append(
            Row(row.y, row.size, signed) if len(signed) < len(chunks) + len(dashes) else row
        )
    return rows


def _has_header(
    dash: Chunk, number: Chunk, header: Sequence[Row], columns: Sequence[Extent]
) -> bool:
    """Whether a title stands over a dash, and another one over the number after it."""
    for row in header:
        if len(row.chunks) > 1:
            own, other = (
                max(row.chunks, key=lambda title: overlap(title, one[:2])) for one in (dash, number)
            )
            taken = any(overlap(own, column) > 0 for column in columns)
            left_of = [column for column in columns if column[1] <= dash.left]
            if (
                own is not other
                and not taken
                and row.chunks.index(own) >= min(len(left_of), len(row.chunks) - 2)
            ):
                return True
    return False
