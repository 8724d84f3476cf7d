"""PDF tables whose cells are enclosed by rules."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from itertools import pairwise

from pdfplumber import table as finder

from kcdb.formats.cells import spread
from kcdb.formats.columns import is_number
from kcdb.formats.doubts import doubts_of
from kcdb.formats.geometry import Chunk
from kcdb.formats.pdf.characters import Box, Glyph, Glyphs, inside, is_one_number, to_rows
from kcdb.formats.runs import one_line

_TOLERANCE = 3  # points, within which rules are taken to meet


def enclosed(edges: Sequence[Box]) -> Iterator[tuple[Box, list[Box]]]:
    """Yield the outline and the cells of each grid that the edges form."""
    described = [
        {
            "object_type": "line",
            "orientation": "v" if bottom - top > right - left else "h",
            "x0": left,
            "x1": right,
            "top": top,
            "doctop": top,
            "bottom": bottom,
            "width": right - left,
            "height": bottom - top,
        }
        for left, top, right, bottom in edges
        if max(right - left, bottom - top) >= 1
    ]
    merged = finder.merge_edges(described, *[_TOLERANCE] * 4)
    long = [edge for edge in merged if max(edge["width"], edge["height"]) >= _TOLERANCE]
    corners = finder.edges_to_intersections(long, _TOLERANCE, _TOLERANCE)
    for cells in finder.cells_to_tables(finder.intersections_to_cells(corners)):
        lefts, tops, rights, bottoms = zip(*cells, strict=True)
        yield (min(lefts), min(tops), max(rights), max(bottoms)), cells


def ruled_rows(outline: Box, cells: Sequence[Box], glyphs: Glyphs) -> list[list[str]] | None:
    """Return the table if rules enclose every cell. Otherwise its text is a better guide."""
    left, top, right, bottom = outline
    xs, ys = (sorted({cell[side] for cell in cells}) for side in (0, 1))
    if len(xs) < 2 or not glyphs.inside(outline):
        return None
    beside = [g for g in glyphs.inside((-1e9, top, 1e9, bottom)) if not inside(g, outline)]
    if any(_is_outer_cell(chunk, left, right) for row in to_rows(beside) for chunk in row.chunks):
        return None
    # With rules only between rows, the first and the last row may lie outside them.
    for box in ((left, top - 18, right, top), (left, bottom, right, bottom + 18)):
        for line in to_rows(glyphs.inside(box)):
            if len(line.chunks) >= len(xs) and len(line.text.split()) <= 3 * len(xs):
                return None
    rows = [[""] * len(xs) for _ in ys]
    merged = []
    cell_of: dict[Glyph, Box] = {}
    for box in cells:
        own = glyphs.inside(box)
        cell_of |= dict.fromkeys(own, box)
        lines = to_rows(own)
        numbers = [c.text for line in lines for c in line.chunks if is_number(c.text)]
        if len(numbers) > 1 or sum(len(line.chunks) > 1 for line in lines) > 2:
            return None
        row, column = ys.index(box[1]), xs.index(box[0])
        rows[row][column] = one_line(*(line.text for line in lines))
        end_row, end_column = sum(y < box[3] - 1 for y in ys), sum(x < box[2] - 1 for x in xs)
        merged.append((row, column, end_row, end_column))
    painted = sorted(glyphs.inside(outline), key=lambda glyph: glyph.order)
    if any(cell_of.get(a) != cell_of.get(b) and is_one_number(a, b) for a, b in pairwise(painted)):
        return None
    # Where a rule is left out, text lies in no cell.
    loose = to_rows([glyph for glyph in painted if glyph not in cell_of])
    if sum(is_number(cell) for line in loose for cell in line.cells) >= len(xs):
        return None
    for line in loose:
        for start, end, text in line.chunks:
            row = bisect(ys, line.y - 0.3 * line.size) - 1
            column = bisect(xs, (start + end) / 2) - 1
            rows[row][column] = one_line(rows[row][column], text)
    for span in merged:
        spread(rows, *span)
    rows = [row for row in rows if any(row) or doubts_of(*row)]
    used = [at for at in range(len(xs)) if any(row[at] for row in rows)]
    if len(used) < 2 or 3 * sum(bool(cell) for row in rows for cell in row) < len(rows) * len(used):
        return None  # the grid of a plot
    wide = [at for at, x in enumerate(xs) if at in used or [*xs, right][at + 1] - x > 8]
    return [[row[at] for at in wide] for row in rows]


def _is_outer_cell(chunk: Chunk, left: float, right: float) -> bool:
    """Whether text beside the rules is a column of the table, and not the page's other column."""
    near = left - chunk.right < 120 and chunk.left - right < 120
    return near and chunk.right - chunk.left < 110 and not chunk.text.endswith((".", ":", "\0"))
