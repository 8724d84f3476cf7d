"""All that a PDF page paints, in order. Lengths are in points from the top left corner."""

from dataclasses import dataclass, field
from typing import NamedTuple

from kcdb.formats.pdf.characters import Box, Glyph

SLANTED = 2  # beside 0 for upright text, 1 for text that runs up and -1 for text that runs down


class Mark(NamedTuple):
    """Something painted that is not text."""

    box: Box
    order: int
    kind: str  # "area", "line", "drawing", "picture", "overlay" (partly clear), "note", "strike"


@dataclass
class Painted:
    width: float
    height: float
    visible: Box  # what a viewer shows of the page
    glyphs: dict[int, list[Glyph]] = field(default_factory=dict)  # by direction, turned upright
    cut_off: list[tuple[int, Glyph]] = field(default_factory=list)  # clipped, with the direction
    unpainted: set[int] = field(default_factory=set)  # the orders of glyphs that leave no ink
    white: set[int] = field(default_factory=set)  # the orders of glyphs that are filled white
    marks: list[Mark] = field(default_factory=list)
    edges: list[Box] = field(default_factory=list)  # level or upright, so with no width or height

    def turn(self, box: Box, direction: int) -> Box:
        """Return where a box is once text of this direction is upright."""
        left, top, right, bottom = box
        if direction == 1:
            return self.height - bottom, left, self.height - top, right
        return (top, self.width - right, bottom, self.width - left) if direction == -1 else box


def within(box: Box, other: Box) -> Box:
    return (
        max(box[0], other[0]),
        max(box[1], other[1]),
        min(box[2], other[2]),
        min(box[3], other[3]),
    )


def contains(outer: Box, inner: Box, slack: float = 0.0) -> bool:
    return all(
        outer[at] - slack <= inner[at] <= inner[at + 2] <= outer[at + 2] + slack for at in (0, 1)
    )
