"""One PDF page as lines and tables in reading order, checked against what a viewer draws."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from statistics import median

from kcdb.formats import doubts
from kcdb.formats.continuation import Part
from kcdb.formats.doubts import doubts_of
from kcdb.formats.geometry import Block, Chunk, Row, find_blocks, join_wrapped_signs
from kcdb.formats.grid import RawTable
from kcdb.formats.pdf import ink, unseen
from kcdb.formats.pdf.characters import Box, Glyph, Glyphs, inside, to_rows
from kcdb.formats.pdf.interpreter import SLANTED, Mark, Painted, within
from kcdb.formats.pdf.ruled import enclosed, ruled_rows
from kcdb.formats.pdf.unseen import Pixels
from kcdb.messages import Message
from kcdb.vocabulary.typography import quoted

_STAND_IN = re.compile("\0[0-9]+\0")
_MOST_RULES = 3000  # a plot can have more strokes, and every pair of them would be tried
_FEWEST_TURNED = 30  # fewer characters on their side are labels, and no table


def _reading_order(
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
        if not is_prose
        for block in find_blocks(list(group))
        if isinstance(block, Block) and _is_wide(block, middle)
        for row in block.rows
    }

    def spans(row: Row) -> bool:
        left = sum(chunk.right < middle for chunk in row.chunks)
        slack = 2 if has_prose(row) else 0
        return (
            row.y in wide
            or any(chunk.left + slack < middle < chunk.right - slack for chunk in row.chunks)
            or (
                1 < left < len(row.chunks) - 1
                and len(row.text.split()) < 2 * len(row.chunks)
                and not has_prose(row)
            )
        )

    runs: list[list[Row]] = []
    follows_whole = False
    for whole, group in groupby(rows, spans):
        band = list(group)
        if whole or not any(map(has_prose, band)):
            if follows_whole:
                runs[-1] += band
            else:
                runs.append(band)
            follows_whole = True
            continue
        top, bottom = band[0].y - 0.55 * band[0].size, band[-1].y + 0.4 * band[-1].size
        in_band = [glyph for glyph in glyphs if top < glyph.base < bottom]
        left_half = [glyph for glyph in in_band if glyph.left + glyph.right < width]
        right_half = [glyph for glyph in in_band if glyph.left + glyph.right >= width]
        runs += [to_rows(left_half, rules), to_rows(right_half, rules)]
        follows_whole = False
    return runs


def _is_wide(block: Block, middle: float) -> bool:
    """Whether most of a table's lines have cells on both sides of the page's middle."""
    both = sum(row.chunks[0].left < middle < row.chunks[-1].right for row in block.rows)
    return both > 1 and 3 * both >= 2 * len(block.rows)


@dataclass
class PageLayout:
    """A page's lines in the order of reading. A stand-in keeps the place of each ruled table."""

    number: int
    runs: list[list[Row]] = field(default_factory=list)
    ruled: dict[str, tuple[Box, list[list[str]]]] = field(default_factory=dict)
    doubts: list[tuple[Box, Message]] = field(default_factory=list)  # by the table they are in

    def items(self) -> Iterator[str | tuple[Box, Part]]:
        """Yield the lines outside tables, and each table with its outline."""
        unplaced = dict(self.ruled)
        for run in self.runs:
            plain: list[Row] = []
            for row in run:
                if keys := _STAND_IN.findall(row.text):
                    yield from self._unruled(plain)
                    yield from (self._ruled(*unplaced.pop(key)) for key in keys)
                    plain = []
                else:
                    plain.append(row)
            yield from self._unruled(plain)
        yield from (self._ruled(*table) for table in unplaced.values())

    def _ruled(self, outline: Box, rows: list[list[str]]) -> tuple[Box, Part]:
        return outline, Part(RawTable(rows, page=self.number), None)

    def _unruled(self, rows: Sequence[Row]) -> Iterator[str | tuple[Box, Part]]:
        for item in find_blocks(rows):
            if isinstance(item, Block):
                cells = item.cells()
                join_wrapped_signs(cells)
                yield _outline(item), Part(RawTable(cells, page=self.number), item)
            else:
                yield item.text

    def flow(self) -> list[str | Part]:
        """Return the lines and tables. A doubt that no cell has kept goes to its table."""
        items = list(self.items())
        tables = [item for item in items if isinstance(item, tuple)]
        for box, doubt in dict.fromkeys(self.doubts):
            if not tables:
                break
            _, part = max(tables, key=lambda table: _area(within(table[0], box)))
            if not any(doubt in doubts_of(*row) for row in part.table.rows):
                part.table.doubts.append(doubt)
        return [item[1] if isinstance(item, tuple) else item for item in items]


def _area(box: Box) -> float:
    return max(0, box[2] - box[0]) * max(0, box[3] - box[1])


def _outline(block: Block) -> Box:
    first, last = block.rows[0], block.rows[-1]
    left = min(row.chunks[0].left for row in block.rows) - 1.5 * last.size
    right = max(row.chunks[-1].right for row in block.rows) + last.size
    return left, first.y - first.size, right, last.y + 0.4 * last.size


def lay_out(page: Painted, number: int, pixels: Callable[[int], Pixels] | None) -> PageLayout:
    """Find a page's tables, and read them again if their text is not what a person sees."""
    whole = PageLayout(number)
    for direction in (0, 1, -1):
        cut_off = [glyph for way, glyph in page.cut_off if way == direction]
        glyphs = unseen.without_cut_off(_without_watermark(page.glyphs.get(direction, [])), cut_off)
        if len(glyphs) <= (_FEWEST_TURNED if direction else 0):
            continue
        layout = _arrange(page, glyphs, direction, number)
        outlines = [item[0] for item in layout.items() if isinstance(item, tuple)]
        if outlines and pixels:
            drawn, before = pixels(direction), set(glyphs)
            for outline in outlines:
                written = [glyph for glyph in glyphs if inside(glyph, outline)]
                own = _as_seen(page, written, outline, direction, drawn)
                glyphs = [glyph for glyph in glyphs if not inside(glyph, outline)] + own
                whole.doubts += [(outline, doubt) for doubt in doubts_of(*(g.text for g in own))]
            if set(glyphs) != before or doubts_of(*(glyph.text for glyph in glyphs)):
                layout = _arrange(page, glyphs, direction, number)
        whole.runs += layout.runs
        whole.ruled |= layout.ruled
        ruled = [box for box, _ in layout.ruled.values()]
        for outline in outlines:
            if direction != 0 or outline in ruled:
                continue
            if words := " ".join(label.text for label in _labels(page, outline)):
                whole.doubts.append((outline, doubts.unreadable(f"turned text, {quoted(words)},")))
    return whole


def _without_watermark(glyphs: list[Glyph]) -> list[Glyph]:
    """Drop very large letters that lie over other text."""
    most = 3.5 * median(glyph.size for glyph in glyphs) if glyphs else 0
    large = [glyph for glyph in glyphs if glyph.size > most]
    boxes = [(g.left, g.base - 0.7 * g.size, g.right, g.base) for g in large[:50]]
    small = [glyph for glyph in glyphs if glyph.size <= most]
    return small if any(inside(glyph, box) for box in boxes for glyph in small) else glyphs


def _arrange(page: Painted, glyphs: list[Glyph], direction: int, number: int) -> PageLayout:
    layout = PageLayout(number)
    if direction:
        layout.runs = [to_rows(glyphs)]
        return layout
    rules = [(left, top, bottom) for left, top, right, bottom in page.edges if bottom - top > 2]
    frames = enclosed(page.edges) if 1 < len(rules) < _MOST_RULES else ()
    for outline, cells in frames:
        if rows := ruled_rows(outline, cells, Glyphs(glyphs + _labels(page, outline))):
            if sum(map(bool, rows[0])) == 1 < len(rows) and _is_only_shaded(page, outline):
                # As in any table without upright rules, a title goes with the caption.
                tops = sorted({cell[1] for cell in cells})
                title = Glyphs(glyphs).inside((*outline[:3], tops[1]))
                if title and sum(cell[1] == tops[0] for cell in cells) == 1:
                    outline, rows = (outline[0], tops[1], *outline[2:]), rows[1:]
            key = f"\0{len(layout.ruled)}\0"
            layout.ruled[key] = outline, rows
            glyphs = [glyph for glyph in glyphs if not inside(glyph, outline)]
            glyphs.append(Glyph(outline[0], outline[2], outline[1] + 5, 5, key))
    layout.runs = _reading_order(glyphs, rules, page.width)
    return layout


def _is_only_shaded(page: Painted, outline: Box) -> bool:
    boxes = (mark.box for mark in page.marks if _touch(mark.box, outline))
    return not any(right - left < 3 and bottom - top > 5 for left, top, right, bottom in boxes)


def _labels(page: Painted, outline: Box) -> list[Glyph]:
    """Return the turned text in an upright table, each stretch as one upright glyph."""
    largest = 2 * median(glyph.size for glyph in page.glyphs[0])  # larger text is a watermark
    labels = []
    for direction in (1, -1, SLANTED):
        box = page.turn(outline, direction)
        own = [g for g in page.glyphs.get(direction, []) if inside(g, box) and g.size < largest]
        if direction == SLANTED and own:
            labels.append(own[0]._replace(text="".join(glyph.text for glyph in own)))
            continue
        for row in to_rows(own):
            for start, end, text in row.chunks:
                along, across = (start + end) / 2, row.y - 0.3 * row.size
                if direction == 1:
                    x, y = across, page.height - along
                else:
                    x, y = page.width - across, along
                half = 0.35 * row.size
                labels.append(Glyph(x - half, x + half, y + 0.3 * row.size, row.size, text))
    return labels


def _as_seen(
    page: Painted, glyphs: list[Glyph], outline: Box, direction: int, pixels: Pixels
) -> list[Glyph]:
    """Return a table's glyphs as the drawn page shows them, with doubts where the two differ."""
    if not any(glyph.text.strip() for glyph in glyphs):
        return glyphs
    turned = (Mark(page.turn(box, direction), order, kind) for box, order, kind in page.marks)
    marks = [mark for mark in turned if _touch(mark.box, outline)]
    glyphs = unseen.without_covered(glyphs, marks)
    glyphs = unseen.without_overprint(glyphs, page.unpainted)
    glyphs = unseen.without_blank(glyphs, page.white, pixels)
    glyphs = unseen.without_struck(glyphs, marks, pixels)
    glyphs = ink.with_true_shapes(glyphs, pixels)
    in_table = [mark for mark in marks if _area(within(mark.box, outline)) >= 0.9 * _area(mark.box)]
    return ink.with_drawn(glyphs, in_table, pixels)


def _touch(box: Box, other: Box) -> bool:
    left, top, right, bottom = within(box, other)
    return left <= right and top <= bottom
