"""The order in which a PDF page's lines are read, where it is set in two columns."""

from collections.abc import Sequence
from itertools import groupby

from kcdb.formats.geometry.blocks import Block, find_blocks
from kcdb.formats.geometry.lines import Chunk, Row
from kcdb.formats.pdf.characters import Glyph, to_rows


def reading_order(
    glyphs: Sequence[Glyph], rules: Sequence[tuple[float, float, float]], width: float
) -> list[list[Row]]:
    """Return a page's lines as one run, or as several where the page is set in two columns."""
    rows, middle = to_rows(glyphs, rules), width / 2

    def is_column_prose(chunk: Chunk) -> bool:
        beside = chunk.right < middle + 5 or chunk.left > middle - 5
        return beside and chunk.right - chunk.left > 0.3 * width and len(chunk.text.split()) > 5

    def has_prose(row: Row) -> bool:
        return any(map(is_column_prose, row.chunks))

    prose = [chunk for row in rows for chunk in row.chunks if is_column_prose(chunk)]
    if len(prose) < 6 or not any(chunk.left > middle - 5 for chunk in prose):
        return [rows]
    wide = {
        row.y
        for is_prose, group in groupby(rows, has_prose)
        for block in (() if is_prose else find_blocks(list(group)))
        if isinstance(block, Block) and _is_wide(block, middle)
        for row in block.rows
    }

    def spans(row: Row) -> bool:
        left = sum(chunk.right < middle for chunk in row.chunks)
        slack = 2 * has_prose(row)
        return (
            row.y in wide
            or any(chunk.left + slack < middle < chunk.right - slack for chunk in row.chunks)
            or (
                1 < left < len(row.chunks) - 1
                and len(row.text.split()) < 2 * len(row.chunks)
                and not has_prose(row)
            )
        )

    runs = []
    for whole, group in groupby(rows, spans):
        band = list(group)
        if whole or not any(map(has_prose, band)):
            runs.append((True, band))
            continue
        top, bottom = band[0].y - 0.55 * band[0].size, band[-1].y + 0.4 * band[-1].size
        held = [glyph for glyph in glyphs if top < glyph.base < bottom]
        for side in (True, False):
            half = [glyph for glyph in held if (glyph.left + glyph.right < width) == side]
            runs.append((False, to_rows(half, rules)))
    return [
        run
        for whole, group in groupby(runs, lambda run: run[0])
        for run in (
            [[row for _, rows in group for row in rows]] if whole else [rows for _, rows in group]
        )
    ]


def _is_wide(block: Block, middle: float) -> bool:
    """Whether most of a table's lines have cells on both sides of the page's middle."""
    both = sum(row.chunks[0].left < middle < row.chunks[-1].right for row in block.rows)
    return both > 1 and 3 * both >= 2 * len(block.rows)
