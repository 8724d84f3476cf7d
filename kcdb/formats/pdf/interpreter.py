"""Run a PDF page through pdfminer, and note all that it paints, in order.

pdfminer's own devices forget the order of painting and the clipping, which tell what a person sees.
Lengths are in points from the top left corner.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from io import BytesIO
from itertools import pairwise
from typing import Any, NamedTuple

from pdfminer.pdfdevice import PDFTextDevice
from pdfminer.pdfinterp import PDFPageInterpreter, PDFResourceManager
from pdfminer.pdfpage import PDFPage
from pdfminer.pdftypes import PDFStream, resolve1, stream_value
from pdfminer.utils import apply_matrix_rect, mult_matrix

from kcdb.formats.pdf.characters import Box, Glyph
from kcdb.formats.pdf.fonts import Font

SLANTED = 2  # beside 0 for upright text, 1 for text that runs up and -1 for text that runs down

_HARMLESS_NOTES = ("Link", "Popup", "Text", "Highlight", "Underline", "Squiggly")
_WHITE = {"DeviceGray": 1, "DeviceRGB": (1, 1, 1), "DeviceCMYK": (0, 0, 0, 0)}
_UNPAINTED = (3, 7)  # modes of text
_ESCAPE = re.compile(rb"\\(?:(?P<octal>[0-7]{1,3})|(?P<named>[nrtbf()\\\r\n]))?")
# The dictionary of a marked-content operator: words, texts in brackets, and hexadecimal texts.
_PROPERTIES = re.compile(rb"<<(?:[^<>()]|\([^()]*\)|<[\w\s]*>)*+>>(?=\s*(?:BDC|DP)\b)")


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
        if direction == -1:
            return top, self.width - right, bottom, self.width - left
        return box


def within(box: Box, other: Box) -> Box:
    """Return the part of a box that lies in another. Its sides are crossed if there is none."""
    return (
        max(box[0], other[0]),
        max(box[1], other[1]),
        min(box[2], other[2]),
        min(box[3], other[3]),
    )


def _contains(outer: Box, inner: Box, slack: float = 0.0) -> bool:
    return all(
        outer[at] - slack <= inner[at] <= inner[at + 2] <= outer[at + 2] + slack for at in (0, 1)
    )


def painted_pages(data: bytes) -> Iterator[Painted]:
    fonts = _Fonts()
    painter = _Painter(fonts)
    interpreter = _Interpreter(fonts, painter)
    for page in PDFPage.get_pages(BytesIO(data)):
        interpreter.process_page(page)
        yield painter.page


class _Fonts(PDFResourceManager):
    def get_font(self, objid: object, spec: Mapping[str, object]) -> Any:
        font: Any = super().get_font(objid, spec)
        # A composite font asks for its descendant first, and then gets here with its own entries.
        if not hasattr(font, "shapes"):
            font.shapes = Font(font, spec)
        return font


class _Interpreter(PDFPageInterpreter):
    """Adds the clipping, which pdfminer does not keep."""

    device: "_Painter"

    def execute(self, streams: Sequence[object]) -> None:
        super().execute([_respelt_for_pdfminer(stream_value(stream)) for stream in streams])

    def do_q(self) -> None:
        super().do_q()
        self.device.clips.append(self.device.clips[-1])

    def do_Q(self) -> None:
        if self.gstack:
            self.device.clips.pop()
        super().do_Q()

    def do_W(self) -> None:
        if points := self.device.points(self.curpath):
            self.device.clips[-1] = within(self.device.clips[-1], _around(points))

    do_W_a = do_W


def _respelt_for_pdfminer(stream: PDFStream) -> PDFStream:
    r"""Respell two kinds of escape that ISO 32000, 7.3.4.2 allows and pdfminer misreads.

    It drops the character after a needless backslash, so that (2\.25) would become 225. It also
    refuses an octal code above \377, whose overflow is to be ignored.

    The properties of marked content are emptied. They paint nothing, and pdfminer refuses a whole
    page if one of their keys has no value.
    """

    def respell(escape: re.Match[bytes]) -> bytes:
        if escape["octal"]:
            return b"\\%03o" % (int(escape["octal"], 8) % 256)
        return escape[0] if escape["named"] else b""

    content = _PROPERTIES.sub(b"<<>>", _ESCAPE.sub(respell, stream.get_data()))
    respelt = PDFStream({}, content)
    respelt.objid = stream.objid  # by which pdfminer notices a form that paints itself
    return respelt


def _around(points: Sequence[tuple[float, float]]) -> Box:
    xs, ys = zip(*points, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


class _Painter(PDFTextDevice):
    ctm: Any

    def begin_page(self, page: PDFPage, ctm: Any) -> None:
        self.ctm = ctm
        _, _, width, height = apply_matrix_rect(ctm, page.mediabox)
        self.page = Painted(width, height, (0, 0, width, height))
        shown = within(self.page.visible, self.box(page.cropbox))
        if shown[0] < shown[2] and shown[1] < shown[3]:
            self.page.visible = shown
        self.clips = [self.page.visible]
        self.forms: list[tuple[Any, int]] = []
        self.areas: list[tuple[Box, Any]] = []
        self.order = 0
        for note in map(resolve1, resolve1(page.annots) or ()):
            if isinstance(note, dict):
                self.add_note(note)

    def add_note(self, note: dict[str, Any]) -> None:
        kind = getattr(resolve1(note.get("Subtype")), "name", "")
        corners = resolve1(note.get("QuadPoints") or note.get("Rect")) or ()
        numbers = [n for n in map(resolve1, corners) if isinstance(n, int | float)]
        if kind in _HARMLESS_NOTES or (kind == "Widget" and not resolve1(note.get("V"))):
            return
        for at in range(0, len(numbers) - 3, 8):
            box = _around(self.points([("m", *numbers[at : at + 8])]))
            self.page.marks.append(Mark(box, 2**62, "strike" if kind == "StrikeOut" else "note"))

    def points(self, path: Sequence[Any]) -> list[tuple[float, float]]:
        a, b, c, d, e, f = self.ctm
        f = self.page.height - f
        pairs = (step[at : at + 2] for step in path for at in range(1, len(step) - 1, 2))
        return [(e + a * x + c * y, f - b * x - d * y) for x, y in pairs]

    def box(self, corners: Sequence[Any]) -> Box:
        left, bottom, right, top = map(resolve1, corners)
        return _around(self.points([("m", left, bottom, right, top, left, top, right, bottom)]))

    def add(self, box: Box, kind: str) -> None:
        self.order += 1
        left, top, right, bottom = box = within(box, self.clips[-1])
        if left <= right and top <= bottom:
            self.page.marks.append(Mark(box, self.order, kind))

    def begin_figure(self, name: str, bbox: Any, matrix: Any) -> None:
        self.forms.append((self.ctm, len(self.clips)))
        self.ctm = mult_matrix(matrix, self.ctm)
        self.clips.append(within(self.clips[-1], self.box(bbox)))

    def end_figure(self, name: str) -> None:
        self.ctm, depth = self.forms.pop()
        del self.clips[depth:]

    def render_image(self, name: str, stream: Any) -> None:
        clear = any(key in stream for key in ("SMask", "Mask", "ImageMask", "IM"))
        self.add(self.box((0, 0, 1, 1)), "overlay" if clear else "picture")

    def paint_path(
        self, graphicstate: Any, stroke: bool, fill: bool, evenodd: bool, path: Any
    ) -> None:
        starts = [at for at, step in enumerate(path) if step[0] == "m"]
        for start, end in pairwise([*starts, len(path)]):
            steps = path[start:end]
            points = self.points(steps)
            straight = all(step[0] in "mlh" for step in steps)
            corners = [("l", *step[-2:]) for step in steps if step[0] != "h"]
            ends = list(points) if straight else self.points(corners)
            if fill or steps[-1][0] == "h":  # the path is closed
                ends += ends[:1]
            sides = [(a, b) for a, b in pairwise(ends) if a != b]
            square = [_around(side) for side in sides if _is_square(*side)]
            plain = len(square) == len(sides) and straight
            left, top, right, bottom = box = _around(points)
            if not (plain and fill and not stroke and self.is_repainted(box, graphicstate.ncolor)):
                self.page.edges += square
            half = graphicstate.linewidth / 2 if stroke else 0
            sideways = half if top < bottom else 0
            if not plain and len(points) > 2:
                kind = "drawing"
            elif fill:
                kind = "area"
            else:
                kind = "line"
            self.add((left - sideways, top - half, right + sideways, bottom + half), kind)

    def is_repainted(self, box: Box, colour: Any) -> bool:
        """Whether an area has no outline, as when Word shades a cell and then each line in it."""
        if min(box[2] - box[0], box[3] - box[1]) < 3:
            return False
        under = (shade for outer, shade in reversed(self.areas[-12:]) if _contains(outer, box, 0.5))
        if next(under, None) == colour:
            return True
        if box[3] - box[1] < 150:
            self.areas.append((box, colour))
        return False

    def render_string(self, textstate: Any, seq: Any, ncs: Any, graphicstate: Any) -> None:
        """Place each character as in ISO 32000, 9.4.4."""
        font, size, scale = textstate.font, textstate.fontsize, textstate.scaling / 100
        a, b, c, d, e, f = mult_matrix(textstate.matrix, self.ctm)
        x, y = textstate.linematrix
        e, f = e + c * (y + textstate.rise), self.page.height - f - d * (y + textstate.rise)
        run, climb = a * size, b * size
        direction = _direction(run, climb)
        height = abs(size * (d if direction == 0 else (c * c + d * d) ** 0.5))
        if height < 2 and font.shapes.is_bitmap:
            height = 10.0  # such a font states no size
        height = max(height, 0.1)
        shapes, glyphs = font.shapes, self.page.glyphs.setdefault(direction, [])
        left, top, right, bottom = self.page.turn(self.clips[-1], direction)
        first = self.order + 1
        for item in seq:
            if isinstance(item, int | float):
                x -= item / 1000 * size * scale
            if not isinstance(item, bytes):
                continue
            for code in font.decode(item):
                shape = shapes[code]
                end = x + shape.width * size * scale
                x0, y0, x1, y1 = e + a * x, f - b * x, e + a * end, f - b * end
                box = (min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1))
                start, base, stop, _ = self.page.turn(box, direction)
                self.order += 1
                glyph = Glyph(start, stop, base, height, shape.text, self.order, shape)
                if left <= (start + stop) / 2 <= right and top <= base - 0.3 * height <= bottom:
                    glyphs.append(glyph)
                else:
                    self.page.cut_off.append((direction, glyph))
                is_space = code == 32 and shapes.is_simple
                word_space = textstate.wordspace if is_space else 0
                x = end + (textstate.charspace + word_space) * scale
        textstate.linematrix = (x, y)
        if textstate.render in _UNPAINTED:
            self.page.unpainted.update(range(first, self.order + 1))
        elif textstate.render == 0 and graphicstate.ncolor == _WHITE.get(ncs.name, ()):
            self.page.white.update(range(first, self.order + 1))


def _direction(run: float, climb: float) -> int:
    """Return the direction of text that goes this far to the right and this far up."""
    if abs(run) < 0.05 * abs(climb):
        return 1 if climb > 0 else -1
    return 0 if abs(climb) < 0.05 * run else SLANTED


def _is_square(start: tuple[float, float], end: tuple[float, float]) -> bool:
    """Whether a line is level or upright."""
    return min(abs(start[0] - end[0]), abs(start[1] - end[1])) < 0.01
