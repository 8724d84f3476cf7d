"""A PDF page's characters as lines of chunks, with superscripts told from digits."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from kcdb.formats.geometry import Chunk, Row
from kcdb.formats.pdf.fonts import Shape
from kcdb.formats.runs import Piece, styled

Box = tuple[float, float, float, float]  # left, top, right, bottom


class Glyph(NamedTuple):
    left: float
    right: float
    base: float  # grows down the page
    size: float
    text: str
    order: int = 0  # of painting
    shape: Shape | None = None


def inside(glyph: Glyph, box: Box) -> bool:
    left, top, right, bottom = box
    return (
        left <= (glyph.left + glyph.right) / 2 < right
        and top <= glyph.base - 0.3 * glyph.size < bottom
    )


def is_one_number(first: Glyph, second: Glyph) -> bool:
    """Whether two glyphs are neighbours in a number, so that no rule may separate them."""
    touch = abs(second.left - first.right) < 0.05 * first.size and second.order == first.order + 1
    return touch and bool(re.fullmatch("[-−–0-9.,][0-9.,]", first.text + second.text))


def lines_of(glyphs: Sequence[Glyph]) -> list[tuple[float, float, list[Glyph]]]:
    """Group by baseline, then let each line take the superscripts and subscripts beside it."""
    levels: list[list[Glyph]] = []
    for glyph in sorted(glyphs, key=lambda glyph: glyph.base):
        if levels and glyph.base - levels[-1][0].base < 0.08 * glyph.size:
            levels[-1].append(glyph)
        else:
            levels.append([glyph])

    def size(level: list[Glyph]) -> float:
        return Counter(round(glyph.size, 1) for glyph in level).most_common(1)[0][0]

    lines: list[tuple[float, float, list[Glyph]]] = []
    for level in sorted(levels, key=lambda level: (-size(level), -len(level))):
        base = level[0].base
        hosts = [line for line in lines if -0.4 * line[1] < line[0] - base < 0.52 * line[1]]
        if hosts:
            min(hosts, key=lambda line: abs(line[0] - base))[2].extend(level)
        else:
            lines.append((base, size(level), level))
    return sorted(lines, key=lambda line: line[0])


def to_rows(glyphs: Sequence[Glyph], rules: Sequence[tuple[float, float, float]] = ()) -> list[Row]:
    """Return lines of chunks. A vertical rule, as (x, top, bottom), also ends a chunk."""
    # TeX writes no space characters. Where a producer does, a gap without one is between cells.
    has_spaces = any(glyph.text == " " for glyph in glyphs)
    rows = []
    for base, size, line in lines_of(glyphs):
        crossing = [x for x, top, bottom in rules if top < base - 0.3 * size < bottom]
        if chunks := _chunks(sorted(line), size, crossing, has_spaces):
            rows.append(Row(base, size, chunks))
    return rows


def _chunks(
    line: Sequence[Glyph], size: float, rules: Sequence[float], has_spaces: bool
) -> list[Chunk]:
    groups: list[list[tuple[Glyph, bool]]] = []  # each glyph, and whether a gap precedes it
    last, space = None, 0.0
    for glyph in line:
        if glyph.text.isspace():
            space = max(space, glyph.right - glyph.left)
            continue
        if last and _is_doubled(last, glyph):
            continue
        if last is None or _starts_chunk(last, glyph, size, rules, space, has_spaces):
            groups.append([(glyph, False)])
        else:
            groups[-1].append((glyph, glyph.left - last.right > 0.12 * size))
        last, space = glyph, 0.0
    return [Chunk(group[0][0].left, group[-1][0].right, _text(group)) for group in groups]


def _is_doubled(last: Glyph, glyph: Glyph) -> bool:
    """Whether a character is printed twice, a hair apart, as is done to fake bold."""
    return glyph.text == last.text != "" and glyph.left - last.left < 0.3 * (last.right - last.left)


def _starts_chunk(
    last: Glyph, glyph: Glyph, size: float, rules: Sequence[float], space: float, has_spaces: bool
) -> bool:
    """Whether a rule or a wide gap lies between two glyphs. ``space`` is the width of any space."""
    is_ruled = any(last.right - 1 <= x <= glyph.left + 1 for x in rules)
    if is_ruled and not is_one_number(last, glyph):
        return True
    gap = glyph.left - last.right
    if "±" in (glyph.text, last.text) and gap < 1.2 * size:
        return False
    if space:
        return gap > space + 0.3 * size
    if not has_spaces:
        return gap > 0.62 * size
    # A sheet's cells can be as little as a fifth of an em apart. A thin space is a sixth.
    return gap > (0.18 if (last.text + glyph.text).isalnum() else 0.35) * size


def _text(group: Sequence[tuple[Glyph, bool]]) -> str:
    largest = max(glyph.size for glyph, _ in group)
    main = next(glyph for glyph, _ in group if glyph.size > 0.9 * largest)
    pieces: list[Piece] = []
    for glyph, spaced in group:
        rise = (main.base - glyph.base) / main.size
        small = glyph.size < 0.85 * main.size
        if rise > (0.12 if small else 0.25) or (small and glyph.text.isdigit() and rise > -0.05):
            level = 1
        elif small and rise < -0.05:
            level = -1
        else:
            level = 0
        if spaced and not (level and pieces[-1][1] == level):
            pieces.append((" ", 0))
        pieces.append((glyph.text, level))
    return styled(pieces)


class Glyphs:
    """Glyphs that are looked up by place many times."""

    def __init__(self, glyphs: Iterable[Glyph]) -> None:
        self.glyphs = sorted(glyphs, key=self._middle)

    @staticmethod
    def _middle(glyph: Glyph) -> float:
        return glyph.base - 0.3 * glyph.size

    def inside(self, box: Box) -> list[Glyph]:
        left, top, right, bottom = box
        start, end = (bisect_left(self.glyphs, y, key=self._middle) for y in (top, bottom))
        return [
            glyph
            for glyph in self.glyphs[start:end]
            if left <= (glyph.left + glyph.right) / 2 < right
        ]
