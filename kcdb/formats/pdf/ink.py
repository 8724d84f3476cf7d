"""Ink in a PDF table that its text does not account for: drawn signs, pictures, wrong glyphs."""

from collections.abc import Sequence
from statistics import median

from kcdb.formats import doubts
from kcdb.formats.doubts import doubted
from kcdb.formats.fonts import UNREADABLE
from kcdb.formats.pdf.characters import Box, Glyph, inside, lines_of
from kcdb.formats.pdf.fonts import Shape, misnamed
from kcdb.formats.pdf.painted import Mark
from kcdb.formats.pdf.pixels import Pixels
from kcdb.formats.pdf.unseen import core, with_doubt
from kcdb.messages import Message

_THIN = 0.2  # of the text's size: a rule, a bar or a point
_MOST_MARKS = 300  # more than this are a plot


def with_true_shapes(glyphs: list[Glyph], pixels: Pixels) -> list[Glyph]:
    """Correct the glyphs whose ink is not that of their character, wherever they are used."""
    uses: dict[Shape, list[Glyph]] = {}
    by_order = {glyph.order: glyph for glyph in glyphs}
    for glyph in glyphs:
        if glyph.shape and glyph.text == glyph.shape.text and not glyph.shape.font.is_bitmap:
            uses.setdefault(glyph.shape, []).append(glyph)
    truths: dict[Shape | None, str] = {}
    for shape, used in uses.items():
        if (
            shape.text.isspace()
            or shape.text.isdecimal()
            or shape.text in ("m", "l", "e", "A", "K")
        ):
            seen = (_seen(glyph, by_order.get(glyph.order + 1), pixels) for glyph in used[:20])
            if (first := next(seen)) and all(other == first for other in seen):
                truths[shape] = first
    return [
        with_doubt(glyph, misnamed(glyph.text, truths[glyph.shape]), truths[glyph.shape])
        if glyph.shape in truths and glyph.text
        else glyph
        for glyph in glyphs
    ]


def _seen(glyph: Glyph, following: Glyph | None, pixels: Pixels) -> str | None:
    """Return what the glyph looks like, if that is not what it claims to be."""
    left, top, right, bottom = box = core(glyph)
    size = glyph.size
    if not following or abs(following.left - glyph.right) > 0.4 * size or right - left < 0.1 * size:
        return None
    around = (left - size, glyph.base - size, right + size, glyph.base + 0.3 * size)
    ink = pixels.ink(box, around)
    rows = ink.any(axis=1).nonzero()[0]
    if not len(rows) or (glyph.text.isspace() and not following.text.isdecimal()):
        return None
    high, low = (top + (bottom - top) * at / len(ink) for at in (rows[0], rows[-1] + 1))
    if low - high < 0.25 * size and glyph.base - high < 0.55 * size:
        if glyph.base - low > 0.1 * size and ink.any(axis=0).mean() > 0.5:
            return "−"
        return UNREADABLE if glyph.base - high > 0.05 * size else None  # a point or a comma
    own_font = following.shape and glyph.shape and following.shape.font is not glyph.shape.font
    if own_font and glyph.text in ("m", "l"):
        below = (left, glyph.base + 0.08 * size, right, glyph.base + 0.15 * size)
        tail = pixels.ink(below, around).all(axis=0)
        if tail[: len(tail) // 2].any() and not tail[len(tail) // 2 :].any():
            return "µ"
    return (
        UNREADABLE if own_font and glyph.text.isspace() and ink.any(axis=0).mean() > 0.5 else None
    )


def with_drawn(glyphs: list[Glyph], marks: Sequence[Mark], pixels: Pixels) -> list[Glyph]:
    """Add a glyph, or a doubt, for each mark that is no rule and no background."""
    text = [glyph for glyph in glyphs if not glyph.text.isspace()]
    size, lines = median(glyph.size for glyph in text), lines_of(text)
    shaped = [mark for mark in marks if _may_be_content(mark, size)]
    if sum(mark.kind == "drawing" for mark in shaped) > _MOST_MARKS:
        return [with_doubt(glyphs[0], doubts.unreadable("a drawing in the table")), *glyphs[1:]]
    by_order = {glyph.order: glyph for glyph in glyphs}
    for box, order, kind in shaped:
        left, top, right, bottom = box
        base, _, line = min(lines, key=lambda line: abs(line[0] - 0.3 * size - (top + bottom) / 2))
        on_line = abs(base - 0.3 * size - (top + bottom) / 2) < 0.4 * size
        thin = bottom - top <= _THIN * size
        if on_line and any(
            min(right, g.right) - max(left, g.left) > 0.5 * min(right - left, g.right - g.left)
            for g in line
        ):
            continue  # behind text, round it, or the outline of its letters
        if (thin and not on_line) or (
            bottom - top > 2 * size and any(inside(g, box) for g in text)
        ):
            continue
        grown = (left - 0.4, top - 0.4, right + 0.4, bottom + 0.4)
        if kind != "note" and pixels.is_blank(grown if thin or kind == "drawing" else box):
            continue
        nearest = min(line, key=lambda glyph: max(glyph.left - right, left - glyph.right))
        gap = max(nearest.left - right, left - nearest.right)
        what = {"picture": "a picture", "overlay": "a picture", "note": "a comment or form field"}
        doubt, stand_in = doubts.unreadable(what.get(kind, "a drawn mark")), UNREADABLE
        if thin and _is_dashed(box, marks, size):
            continue
        if thin and right - left <= _THIN * size:
            beside = [
                g
                for g in line
                if g.text.isdecimal() and max(g.left - right, left - g.right) < 0.25 * size
            ]
            if len(beside) < 2 or base - bottom > 0.1 * size:
                continue  # where two rules meet, and no decimal point
        elif thin:
            if not 0.12 * size < base - (top + bottom) / 2 < 0.5 * size:
                continue
            doubt, stand_in = _drawn_minus(), "−"
        elif not on_line or gap > 0.6 * size:
            in_column = any(glyph.left < right and left < glyph.right for glyph in text)
            if not (on_line and in_column and gap > 1.5 * size):
                by_order[nearest.order] = with_doubt(by_order[nearest.order], doubt)
                continue
        if 0 < gap < 0.6 * size:  # close the gap, so that the mark stays with its text
            left, right = min(left, nearest.right), max(right, nearest.left)
        key = -len(by_order) if order in by_order else order
        by_order[key] = Glyph(left, right, base, nearest.size, doubted(stand_in, [doubt]), key)
    return list(by_order.values())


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
