"""A PDF page's characters as lines of chunks, with superscripts told from digits."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from kcdb.formats.cells import SYMBOL_FONT, Piece, styled
from kcdb.formats.geometry import Chunk, Row


class Glyph(NamedTuple):
    left: float
    right: float
    base: float  # grows down the page
    size: float
    text: str


def glyphs_by_direction(
    chars: Iterable[Mapping[str, Any]], height: float
) -> dict[int, list[Glyph]]:
    """Return the upright characters under 0, and those that run up or down turned upright."""
    found: dict[int, list[Glyph]] = {}
    for char in chars:
        a, b, _, _, x, y = char["matrix"]
        text = char["text"]
        if "\uf020" <= text <= "\uf0ff" and len(text) == 1 and "symbol" in char["fontname"].lower():
            text = chr(ord(text) - 0xF000).translate(SYMBOL_FONT)
        if abs(b) < 0.05 * a:
            # The box is moved by a text rise, which the matrix leaves out.
            base = char["bottom"] - 0.22 * char["height"]
            exact = char["bottom"] + char["y0"] - y
            base = (
                exact if abs(exact - base) < 0.25 * char["height"] or char["height"] < 2 else base
            )
            turn, glyph = 0, Glyph(char["x0"], char["x1"], base, char["height"], text)
        elif abs(a) < 0.05 * b:
            turn, glyph = 1, Glyph(char["y0"], char["y1"], x, char["width"], text)
        elif abs(a) < -0.05 * b:
            turn, glyph = (
                -1,
                Glyph(height - char["y1"], height - char["y0"], -x, char["width"], text),
            )
        else:
            continue  # a watermark, or a label on a plot
        if glyph.size < 2:  # a bitmap font states no height
            glyph = glyph._replace(size=10.0)
        found.setdefault(turn, []).append(glyph)
    return found


def _lines(glyphs: Sequence[Glyph]) -> list[tuple[float, float, list[Glyph]]]:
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
    spaces = any(glyph.text == " " for glyph in glyphs)
    rows = []
    for base, size, line in _lines(glyphs):
        crossing = [x for x, top, bottom in rules if top < base - 0.3 * size < bottom]
        if chunks := _chunks(sorted(line), size, crossing, spaces):
            rows.append(Row(base, size, chunks))
    return rows


def _chunks(
    line: Sequence[Glyph], size: float, rules: Sequence[float], spaces: bool
) -> list[Chunk]:
    groups: list[list[tuple[Glyph, bool]]] = []
    last, space = None, 0.0
    for glyph in line:
        if glyph.text.isspace():
            space = max(space, glyph.right - glyph.left)
            continue
        gap = glyph.left - last.right if last else 0.0
        # Bold is faked by printing a character twice, a hair apart.
        if (
            last
            and glyph.text == last.text
            and glyph.left - last.left < 0.3 * (last.right - last.left)
        ):
            continue
        ruled = last is not None and any(last.right - 1 <= x <= glyph.left + 1 for x in rules)
        joined = (
            last is not None and "±" in (glyph.text, last.text) and gap < 1.2 * size and not ruled
        )
        wide = space + 0.3 * size if space else (0.35 if spaces else 0.62) * size
        # A sheet's cells can be as little as a fifth of an em apart. A thin space is a sixth.
        if spaces and not space and last and (last.text + glyph.text).isalnum():
            wide = 0.18 * size
        if last is None or ((ruled or gap > wide) and not joined):
            groups.append([])
        groups[-1].append((glyph, bool(groups[-1]) and gap > 0.12 * size))
        last, space = glyph, 0.0
    return [Chunk(group[0][0].left, group[-1][0].right, _text(group)) for group in groups]


def _text(group: Sequence[tuple[Glyph, bool]]) -> str:
    largest = max(glyph.size for glyph, _ in group)
    main = next(glyph for glyph, _ in group if glyph.size > 0.9 * largest)
    pieces: list[Piece] = []
    for glyph, spaced in group:
        rise = (main.base - glyph.base) / main.size
        small = glyph.size < 0.85 * main.size
        up = rise > (0.12 if small else 0.25) or (small and glyph.text.isdigit() and rise > -0.05)
        level = 1 if up else -1 if small and rise < -0.05 else 0
        if spaced and not (level and pieces[-1][1] == level):
            pieces.append((" ", 0))
        pieces.append((glyph.text, level))
    return styled(pieces)


def reading_order(
    glyphs: Sequence[Glyph], rules: Sequence[tuple[float, float, float]], width: float
) -> list[list[Row]]:
    """Return a page's lines as one run, or as several where the page is set in two columns."""
    rows, middle = to_rows(glyphs, rules), width / 2

    def is_column_prose(chunk: Chunk) -> bool:
        beside = chunk.right < middle + 5 or chunk.left > middle - 5
        return beside and chunk.right - chunk.left > 0.3 * width and len(chunk.text.split()) > 5

    prose = [chunk for row in rows for chunk in row.chunks if is_column_prose(chunk)]
    if len(prose) < 6 or not any(chunk.left > middle - 5 for chunk in prose):
        return [rows]

    def spans(row: Row) -> bool:
        left = sum(chunk.right < middle for chunk in row.chunks)
        crosses = any(chunk.left < middle - 2 and chunk.right > middle + 2 for chunk in row.chunks)
        return crosses or (
            1 < left < len(row.chunks) - 1
            and len(row.text.split()) < 2 * len(row.chunks)
            and not any(map(is_column_prose, row.chunks))
        )

    runs = []
    for whole, group in groupby(rows, spans):
        band = list(group)
        if whole or not any(is_column_prose(chunk) for row in band for chunk in row.chunks):
            runs.append((True, band))
            continue
        top, bottom = band[0].y - 0.55 * band[0].size, band[-1].y + 0.4 * band[-1].size
        inside = [glyph for glyph in glyphs if top < glyph.base < bottom]
        for side in (True, False):
            runs.append((False, to_rows([g for g in inside if (g.left < middle) == side], rules)))
    return [
        run
        for whole, group in groupby(runs, lambda run: run[0])
        for run in (
            [[row for _, rows in group for row in rows]] if whole else [rows for _, rows in group]
        )
    ]
