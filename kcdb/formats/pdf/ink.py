"""Ink in a PDF table that its text does not account for: drawn signs, pictures, wrong glyphs.

A text layer can be wrong, so each table is compared with the drawn page.
"""

import re
from collections.abc import Mapping, Sequence
from statistics import median

from kcdb.formats import doubts
from kcdb.formats.doubts import doubted
from kcdb.formats.fonts import UNREADABLE
from kcdb.formats.pdf.characters import Box, Glyph, inside, lines_of
from kcdb.formats.pdf.fonts import Shape, misnamed
from kcdb.formats.pdf.interpreter import Mark
from kcdb.formats.pdf.unseen import Pixels, core, with_doubt
from kcdb.messages import Message

_THIN = 0.2  # of the text's size: a rule, a bar or a point
_MOST_MARKS = 300  # more than this are a plot
_NAMES = {"picture": "a picture", "overlay": "a picture", "note": "a comment or a form field"}


def with_true_shapes(glyphs: list[Glyph], pixels: Pixels) -> list[Glyph]:
    """Correct the glyphs whose ink is not that of their character, wherever they are used."""
    uses: dict[Shape, list[Glyph]] = {}
    by_order = {glyph.order: glyph for glyph in glyphs}
    for glyph in glyphs:
        if glyph.shape and glyph.text == glyph.shape.text and not glyph.shape.font.is_bitmap:
            uses.setdefault(glyph.shape, []).append(glyph)
    truths: dict[Shape | None, str] = {}
    for shape, used in uses.items():
        if re.fullmatch(r"[\s0-9A-Za-zÀ-ÿ]", shape.text):
            seen = (_seen(glyph, by_order, pixels) for glyph in used[:20])
            first = next(seen)
            if first and all(other == first for other in seen):
                truths[shape] = first
    return [
        with_doubt(glyph, misnamed(glyph.text, truths[glyph.shape]), truths[glyph.shape])
        if glyph.shape in truths and glyph.text
        else glyph
        for glyph in glyphs
    ]


def _seen(glyph: Glyph, by_order: Mapping[int, Glyph], pixels: Pixels) -> str | None:
    """Return what the glyph looks like, if that is not what it claims to be."""
    left, top, right, bottom = box = core(glyph)
    size, following = glyph.size, by_order.get(glyph.order + 1)
    leads = following is not None and abs(following.left - glyph.right) < 0.4 * size
    before_digit = leads and following is not None and following.text.isdecimal()
    if size < 4 or right - left < 0.1 * size or (glyph.text.isspace() and not leads):
        return None
    around = (left - size, glyph.base - size, right + size, glyph.base + 0.3 * size)
    ink = pixels.ink(box, around)
    (rows,) = ink.any(axis=1).nonzero()
    if not len(rows):
        return None
    high, low = (top + (bottom - top) * at / len(ink) for at in (rows[0], rows[-1] + 1))
    wide = ink.any(axis=0).mean() > 0.5
    if before_digit and low - high < 0.25 * size and 0.05 * size < glyph.base - high < 0.55 * size:
        return "−" if glyph.base - low > 0.1 * size and wide else UNREADABLE  # or else a point
    # A sign from a font of signs stands among the letters of another font.
    beside = (by_order.get(glyph.order + step) for step in (-1, 1))
    if len({id(other.shape.font) for other in (glyph, *beside) if other and other.shape}) == 1:
        return None
    if glyph.text in ("m", "l"):
        below = (left, glyph.base + 0.08 * size, right, glyph.base + 0.15 * size)
        tail = pixels.ink(below, around).all(axis=0)
        return "µ" if tail[: len(tail) // 2].any() and not tail[len(tail) // 2 :].any() else None
    if glyph.text == "W":
        head, feet = (ink[part].any(axis=0).nonzero()[0] for part in (rows[:2], rows[-2:]))
        return "Ω" if feet[-1] - feet[0] > 1.15 * (head[-1] - head[0]) else None
    return UNREADABLE if glyph.text.isspace() and wide else None


def with_drawn(glyphs: list[Glyph], marks: Sequence[Mark], pixels: Pixels) -> list[Glyph]:
    """Add a doubt for each mark that is no rule or background, and a glyph for one in a text."""
    text = [glyph for glyph in glyphs if not glyph.text.isspace()]
    size, lines = median(glyph.size for glyph in text), lines_of(text)
    shaped = [mark for mark in marks if _may_be_content(mark, size)]
    if sum(mark.kind == "drawing" for mark in shaped) > _MOST_MARKS:
        return [with_doubt(glyphs[0], doubts.unreadable("a drawing in the table")), *glyphs[1:]]
    by_order = {glyph.order: glyph for glyph in glyphs}
    added: list[Glyph] = []
    for mark in shaped:
        left, top, right, bottom = box = mark.box
        middle = (top + bottom) / 2
        base, _, line = min(lines, key=lambda line: abs(line[0] - 0.3 * size - middle))
        on_line = abs(base - 0.3 * size - middle) < 0.4 * size
        # It may lie behind text, go round it, or be the outline of its letters.
        if on_line and any(_gap(box, g) < -0.5 * min(right - left, g.right - g.left) for g in line):
            continue
        if bottom - top > 2 * size and any(inside(glyph, box) for glyph in text):
            continue
        thin = bottom - top <= _THIN * size
        if thin and not (on_line and _is_sign(box, base, size, line)):
            continue
        if thin and _is_dashed(box, marks, size):
            continue
        grown = (left - 0.4, top - 0.4, right + 0.4, bottom + 0.4)
        inked_area = grown if thin or mark.kind == "drawing" else box
        if mark.kind != "note" and pixels.is_blank(inked_area):
            continue
        bar = thin and right - left > _THIN * size
        after = [glyph for glyph in line if glyph.left > left and bar]
        nearest = min(after or line, key=lambda glyph: _gap(box, glyph))
        if bar and after and nearest.text.isdecimal() and _gap(box, nearest) < 1.2 * size:
            text_of_mark = doubted("−", [_drawn_minus()])
        else:
            doubt = doubts.unreadable(_NAMES.get(mark.kind, "a drawn mark"))
            if not on_line or _gap(box, nearest) > (0.6 if mark.kind == "drawing" else 1.2) * size:
                by_order[nearest.order] = with_doubt(by_order[nearest.order], doubt)
                continue
            text_of_mark = doubted(UNREADABLE, [doubt])
        # With the gap closed, the mark stays with its text.
        left, right = min(left, nearest.right), max(right, nearest.left)
        added.append(Glyph(left, right, base, nearest.size, text_of_mark, -len(added) - 1))
    return [*by_order.values(), *added]


def _gap(box: Box, glyph: Glyph) -> float:
    return max(glyph.left - box[2], box[0] - glyph.right)


def _is_sign(box: Box, base: float, size: float, line: Sequence[Glyph]) -> bool:
    """Whether a thin mark stands as a minus or a decimal point does."""
    left, top, right, bottom = box
    if right - left > _THIN * size:
        return 0.12 * size < base - (top + bottom) / 2 < 0.5 * size
    beside = [glyph for glyph in line if glyph.text.isdecimal() and _gap(box, glyph) < 0.25 * size]
    return len(beside) > 1 and base - bottom < 0.1 * size


def _drawn_minus() -> Message:
    return Message("minus-drawn", "a drawn bar is read as a minus sign. Compare with the original.")


def _may_be_content(mark: Mark, size: float) -> bool:
    left, top, right, bottom = mark.box
    if bottom - top <= _THIN * size:
        return right - left < 1.3 * size
    return right - left > _THIN * size and mark.kind not in ("area", "line", "strike")


def _is_dashed(box: Box, marks: Sequence[Mark], size: float) -> bool:
    """Whether a short bar is a piece of a longer rule."""
    left, top, right, bottom = box
    return any(
        other != box
        and abs(other[1] - top) + abs(other[3] - bottom) < 0.5
        and -0.6 < max(other[0] - right, left - other[2]) < 0.5 * size
        for other, _, _ in marks
    )
