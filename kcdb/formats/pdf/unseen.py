"""Text that a PDF page holds but a person does not read: cut off, covered, white or struck out.

Where the page's operators do not settle it, the pixels that a viewer draws do.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcdb.formats import doubts
from kcdb.formats.doubts import doubted
from kcdb.formats.fonts import UNREADABLE
from kcdb.formats.pdf.characters import Box, Glyph, Glyphs, lines_of
from kcdb.formats.pdf.interpreter import Mark, Painted
from kcdb.formats.runs import FAINTEST
from kcdb.messages import Message

_PER_POINT = 3
_LONGEST_SIDE = 4000

# These leave ink between the baseline and the height of a capital.
_INKED = re.compile("[0-9A-Za-z.,+<>()%/±µΩ−–-]")


class Pixels:
    """The page, turned so that text of one direction is upright."""

    def __init__(self, page: Any, painted: Painted, direction: int) -> None:
        """``page`` is pypdfium2's."""
        self.left, self.top, right, bottom = painted.turn(painted.visible, direction)
        scale = min(_PER_POINT, _LONGEST_SIDE / max(page.get_size()))
        bitmap = page.render(scale, rotation=90 * direction % 360, may_draw_forms=False)
        self.image = np.array(bitmap.to_numpy()[:, :, :3])
        bitmap.close()
        self.across = self.image.shape[1] / (right - self.left)
        self.down = self.image.shape[0] / (bottom - self.top)

    def _crop(self, box: Box) -> NDArray[np.uint8]:
        left, right = (max(0, round((x - self.left) * self.across)) for x in box[0::2])
        top, bottom = (max(0, round((y - self.top) * self.down)) for y in box[1::2])
        return self.image[top : max(bottom, top + 1), left : max(right, left + 1)]

    def is_blank(self, box: Box) -> bool:
        """Whether the box has one colour throughout."""
        crop = self._crop(box)
        return not crop.size or np.abs(crop - crop[0, 0].astype(np.int16)).max() < FAINTEST

    def is_light(self, box: Box) -> bool:
        """Whether white text would be lost in the box, whatever rule or watermark crosses it."""
        crop = self._crop(box)
        if not crop.size:
            return True
        darkest = crop.min(axis=2)
        return bool((darkest < 190).mean() < 0.25 < (darkest > 255 - FAINTEST).mean())

    def ink(self, box: Box, around: Box) -> Any:
        """Return which pixels of a box differ from the usual colour of a larger one."""
        colours = self._crop(around).reshape(-1, 3)
        usual = np.median(colours, axis=0) if colours.size else 255
        return (np.abs(self._crop(box) - usual) >= FAINTEST).any(axis=2)


def with_doubt(glyph: Glyph, doubt: Message, text: str | None = None) -> Glyph:
    return glyph._replace(text=doubted(glyph.text if text is None else text, [doubt]))


def without_cut_off(glyphs: Sequence[Glyph], cut_off: Iterable[Glyph]) -> list[Glyph]:
    """Put a doubt on each text that goes on beyond the edge of its cell."""
    by_order = {glyph.order: glyph for glyph in glyphs}
    for run in _runs(cut_off):
        if not _text(run).strip():
            continue
        for order, end in ((run[0].order - 1, run[0]), (run[-1].order + 1, run[-1])):
            beside = by_order.get(order)
            if beside and _follows(*sorted((beside, end))):
                by_order[order] = with_doubt(beside, doubts.invisible(_text(run)))
    return list(by_order.values())


def _follows(first: Glyph, second: Glyph) -> bool:
    near = abs(second.left - first.right) < 0.4 * first.size
    return near and abs(second.base - first.base) < 0.1 * first.size


def _runs(glyphs: Iterable[Glyph]) -> list[list[Glyph]]:
    runs: list[list[Glyph]] = []
    for glyph in sorted(glyphs, key=lambda glyph: glyph.order):
        if runs and _follows(runs[-1][-1], glyph):
            runs[-1].append(glyph)
        else:
            runs.append([glyph])
    return runs


def _text(glyphs: Iterable[Glyph]) -> str:
    return "".join(glyph.text for glyph in glyphs)


def _blanked(
    glyphs: Sequence[Glyph], gone: Iterable[Glyph], why: Callable[[str], Message]
) -> list[Glyph]:
    """Empty these glyphs. They keep their room, so that no cell moves into another column."""
    emptied = {
        glyph.order: with_doubt(glyph, why(_text(run)), "") for run in _runs(gone) for glyph in run
    }
    return [emptied.get(glyph.order, glyph) for glyph in glyphs]


def _overlap(first: Glyph, second: Glyph, share: float) -> bool:
    common = min(first.right, second.right) - max(first.left, second.left)
    narrower = min(first.right - first.left, second.right - second.left)
    return common > share * narrower > 0 and abs(first.base - second.base) < 0.5 * first.size


def without_covered(glyphs: list[Glyph], marks: Sequence[Mark]) -> list[Glyph]:
    """Drop text that was painted over and written anew. A picture over text leaves a doubt."""
    first = min(glyph.order for glyph in glyphs)
    written = Glyphs(glyph for glyph in glyphs if glyph.text.strip())
    changed: dict[int, Glyph | None] = {}
    for box, order, kind in marks:
        if order < first or box[3] - box[1] < 3 or kind in ("overlay", "strike"):
            continue
        in_box = written.inside(box)
        old = [glyph for glyph in in_box if glyph.order < order]
        new = [glyph for glyph in in_box if glyph.order > order]
        if old and kind != "note" and any(_overlap(a, b, 0.3) for a in old[:50] for b in new):
            changed |= dict.fromkeys(glyph.order for glyph in old)
            if _text(old) == _text(new):
                continue
            for run in _runs(old):
                top = min(
                    new, key=lambda g: abs(g.left - run[0].left) + 9 * abs(g.base - run[0].base)
                )
                changed[top.order] = with_doubt(
                    changed.get(top.order) or top, doubts.invisible(_text(run))
                )
        elif kind in ("picture", "note"):
            over = doubts.unreadable(f"a {'comment' if kind == 'note' else kind} over the text")
            changed |= {glyph.order: with_doubt(glyph, over) for glyph in old}
    return [kept for glyph in glyphs if (kept := changed.get(glyph.order, glyph))]


def without_overprint(glyphs: list[Glyph], unpainted: set[int]) -> list[Glyph]:
    """Spoil a digit that shares its place with another character, unless one leaves no ink."""
    changed: dict[int, Glyph | None] = {}
    for _, _, line in lines_of([glyph for glyph in glyphs if glyph.text.isalnum()]):
        for pair in pairwise(sorted(line)):
            first, second = sorted(pair, key=lambda glyph: glyph.order in unpainted)
            level = abs(first.base - second.base) < 0.25 * min(first.size, second.size)
            if first.text == second.text or not level or not _overlap(first, second, 0.6):
                continue
            if second.order in unpainted and first.order not in unpainted:
                changed[second.order] = None
                changed[first.order] = with_doubt(first, doubts.invisible(second.text))
            elif first.text.isdigit() or second.text.isdigit():
                twice = doubts.unreadable("a text printed over another")
                changed[first.order] = with_doubt(first, twice, UNREADABLE)
                changed[second.order] = None
    return [kept for glyph in glyphs if (kept := changed.get(glyph.order, glyph))]


def core(glyph: Glyph) -> Box:
    """Return the box that a glyph's ink is in, and its neighbours' is not."""
    inset = 0.12 * (glyph.right - glyph.left)
    return (
        glyph.left + inset,
        glyph.base - 0.68 * glyph.size,
        glyph.right - inset,
        glyph.base + 0.03 * glyph.size,
    )


def without_blank(glyphs: list[Glyph], white: set[int], pixels: Pixels) -> list[Glyph]:
    """Empty the glyphs that leave no trace on the page."""
    size = median(glyph.size for glyph in glyphs)
    specks = [glyph for glyph in glyphs if glyph.size < size / 4 and glyph.text.strip()]
    glyphs = _blanked(glyphs, specks, doubts.invisible)
    inked = [
        g for g in glyphs if _INKED.fullmatch(g.text) and g.right - g.left > 0.1 * g.size > 0.3
    ]
    blank = [
        glyph
        for glyph in inked
        if pixels.is_blank(core(glyph)) or (glyph.order in white and pixels.is_light(core(glyph)))
    ]
    if 2 * len(blank) <= len(inked):
        return _blanked(glyphs, blank, doubts.invisible)
    # As likely as a hidden table is a font that cannot be drawn.
    doubt = Message(
        "table-not-visible",
        "most of the table's text does not show on the page. It is read: check the original.",
    )
    return [with_doubt(glyph, doubt) for glyph in glyphs]


def without_struck(glyphs: list[Glyph], marks: Sequence[Mark], pixels: Pixels) -> list[Glyph]:
    """Empty the glyphs that a line runs through."""
    struck: dict[int, Glyph] = {}
    for base, size, line in lines_of(glyphs):
        for (left, top, right, bottom), _, kind in marks:
            y = (top + bottom) / 2
            is_line = bottom - top <= 0.2 * size or kind == "strike"
            if not (is_line and 0.1 * size < base - y < 0.5 * size):
                continue
            for run in _runs(g for g in line if left <= (g.left + g.right) / 2 <= right):
                start, end = max(left, run[0].left), min(right, run[-1].right)
                around = (start - size, base - size, end + size, base + 0.3 * size)
                seen = pixels.ink((start, top - 0.2, end, bottom + 0.2), around).any(axis=0)
                if _text(run).strip(" -−–—") and (kind == "strike" or seen.mean() > 0.95):
                    struck |= {glyph.order: glyph for glyph in run if glyph.text}
    return _blanked(glyphs, struck.values(), doubts.struck_out)
