"""What all plots share: their look, their heading, and how they become an SVG, PNG or PDF file.

The same figure gives the same bytes.
"""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from kcdb import __version__, notes
from kcdb.errors import InputError
from kcdb.messages import option
from kcdb.vocabulary.typography import printable

if TYPE_CHECKING:
    import polars as pl

INK, GREY, RULE, BAND, ALERT = "#1b2733", "#55626f", "#e1e6eb", "#dce9f4", "#b3261e"
# These stay apart under the common kinds of colour blindness. A marker's shape says the same.
COLOURS = ("#0b4f8a", "#c85a00", "#00795c", "#9c4a86", "#3d8fc4", "#7a6200", "#444444")
_MARKERS = "osD^vPX<>p"
# A ring marks a result that is not equivalent.
RING: dict[str, Any] = {
    "marker": "o",
    "markersize": 12,
    "color": ALERT,
    "markerfacecolor": "none",
    "linestyle": "none",
}
SMALL_RING: dict[str, Any] = {**RING, "markersize": 9}
WIDTH = 9.0  # inches
BAR = ("x", "y", "below", "above")  # the columns that ``error_bars`` takes
_LONGEST_LABEL, _LONGEST_KEY = 28, 44
_DPI = 200
_PICTURE_DPI = 150

_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 9,
    # A name with dollar signs is a name, and no formula.
    "text.parse_math": False,
    "text.color": INK,
    # Fitting letters to the pixels takes an eighth of a plot's time, and is not seen at 150 dpi.
    "text.hinting": "no_hinting",
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    # With a fixed place, no title has to measure the axes below it.
    "axes.titley": 1.0,
    # An offset such as +2.0002e4 in a corner is easily missed, and then the axis misleads.
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 10),
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    **{f"{axis}tick.color": GREY for axis in "xy"},
    **{f"{axis}tick.labelcolor": INK for axis in "xy"},
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "kcdb",
    "pdf.fonttype": 42,
}
_MAKER = f"kcdb {__version__}"
# The options of ``savefig`` for each form. A date would make each file differ from the last.
_FILE_OPTIONS: dict[str, dict[str, Any]] = {
    "svg": {"metadata": {"Creator": _MAKER, "Date": None}},
    "pdf": {"metadata": {"Creator": _MAKER, "CreationDate": None}},
    # The default level takes twice as long.
    "png": {"metadata": {"Software": _MAKER}, "pil_kwargs": {"compress_level": 3}},
}
# Text is laid out in the widest of these fonts, so none of the others overlaps.
_SVG_FONTS = b"'Segoe UI', 'Helvetica Neue', Arial, 'DejaVu Sans', sans-serif"
# Matplotlib's settings and font cache belong to the process.
_DRAWING = threading.Lock()


@contextmanager
def styled() -> Iterator[None]:
    """Draw in kcdb's style, whatever the user's own settings for Matplotlib are."""
    with _DRAWING, matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def _saved(figure: Figure, form: str, dpi: int) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(file, format=form, dpi=dpi, **_FILE_OPTIONS[form])
    if form == "svg":
        return file.getvalue().replace(b"'DejaVu Sans'", _SVG_FONTS)
    # Matplotlib tells of a missing character in no other way.
    if any("missing from font" in str(warning.message) for warning in caught):
        notes.warn(
            "font-lacks-characters",
            "The font lacks some characters of these names. An SVG file keeps them.",
        )
    return file.getvalue()


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Let a notebook show it, though pyplot does not know it."""
        file = io.BytesIO()
        with styled():
            self.savefig(file, format="png", dpi=100)
        return file.getvalue()


@dataclass(frozen=True)
class Drawing:
    size: tuple[float, float]  # in inches, without a heading
    draw: Callable[[Figure], None]
    # Whether ``draw`` calls ``set_margins``. Matplotlib's own layout takes three times as long.
    sets_margins: bool = False

    def pictures(self, forms: Iterable[str]) -> dict[str, bytes]:
        """Draw it once for all these forms, for a document that has headings of its own."""
        with styled():
            figure = self.figure()
            return {form: _saved(figure, form, _PICTURE_DPI) for form in sorted(forms)}

    def figure(self, title: str = "", caption: str = "") -> Figure:
        width, height = self.size
        head = textwrap.wrap(plain(title), int(width * 9.5))
        lines = textwrap.wrap(plain(caption), int(width * 15))
        gap = 0.2 if head else 0.0
        whole = height + (gap + 0.22 * len(head) + 0.16 * len(lines))
        layout = ConstrainedLayoutEngine(rect=(0, 0, 1, height / whole), w_pad=0.1, h_pad=0.06)
        figure = _Figure((width, whole), layout=None if self.sets_margins else layout)
        if self.sets_margins:
            figure.subplots_adjust(top=height / whole)
        if head:
            left, top = 0.12 / width, 1 - 0.12 / whole
            figure.text(left, top, "\n".join(head), va="top", size=12, weight="bold")
            below = top - (0.22 * len(head) + 0.04) / whole
            figure.text(left, below, "\n".join(lines), va="top", size=8.5, color=GREY)
        self.draw(figure)
        return figure


@dataclass(frozen=True, eq=False)
class Plot:
    """A plot that is yet to be drawn, and the rows that it shows."""

    title: str
    caption: str
    rows: "pl.DataFrame"
    drawing: Drawing
    pictures: dict[str, bytes] = field(default_factory=dict, repr=False)  # those drawn so far

    def render(self, form: str) -> bytes:
        """Return an SVG, PNG or PDF file with its heading, or the rows as CSV."""
        if form == "csv":
            from kcdb.render.rows import to_csv

            return to_csv(self.rows).encode()
        with styled():
            return _saved(self.drawing.figure(self.title, self.caption), form, _DPI)

    def prepare(self, forms: Iterable[str]) -> None:
        """Draw the plot once for all the forms in which ``picture`` will be asked for it."""
        if wanted := set(forms) - self.pictures.keys():
            self.pictures.update(self.drawing.pictures(wanted))

    def picture(self, form: str) -> bytes:
        """Return SVG or PNG without the heading."""
        self.prepare([form])
        return self.pictures[form]

    def styled_figure(self) -> Figure:
        """Return a figure that keeps its look. Matplotlib makes most ticks only when it draws."""
        with styled():
            figure = self.drawing.figure(self.title, self.caption)
            figure.draw_without_rendering()
        return figure


def set_margins(
    figure: Figure, left: float, bottom: float, *, top: float = 0.1, between: float = 0.0
) -> None:
    """Leave so many inches around the axes, and ``between`` their rows."""
    width, height = figure.get_size_inches()
    upper = figure.subplotpars.top - top / height
    grid = figure.axes[0].get_gridspec()
    lines = grid.nrows if grid else 1
    each = (upper * height - bottom - between * (lines - 1)) / lines
    figure.subplots_adjust(
        left / width, bottom / height, 1 - 0.15 / width, upper, 0.08, between / each
    )
    for axes in figure.axes:
        axes.yaxis.set_label_coords(0.25 / width, _middle(axes), figure.transFigure)
        if not axes.get_xlabel():
            # Matplotlib would measure all the ticks to place even an empty label.
            axes.xaxis.set_label_coords(0, 0)


def _middle(axes: Axes) -> float:
    box = axes.get_position()
    return float(box.y0 + box.y1) / 2


def room_for_y_axis(axes: Axes) -> float:
    """Return the inches that an axis's numbers and its label take."""
    numbers = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
    return 0.45 + 0.083 * max(map(len, numbers), default=0)


def plain(text: str) -> str:
    """Return text on one line, without the characters that XML forbids."""
    return " ".join(printable(text).replace("\ufffe", "").replace("\uffff", "").split())


def label(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Return a name that fits beside an axis. The middle goes, as names often differ at the end."""
    text = plain(text)
    return text if len(text) <= longest else f"{text[: longest - 9]}…{text[-8:]}"


def per(quantity: str, unit: str | None) -> str:
    """Label an axis as a quantity divided by its unit.

    >>> per("D", "mL"), per("D", "kg/m³"), per("D", "1")
    ('D / mL', 'D / (kg/m³)', 'D')
    """
    if not unit or unit == "1":
        return plain(quantity)
    return plain(f"{quantity} / ({unit})" if set(unit) & set("/ ·") else f"{quantity} / {unit}")


def series_style(number: int, filled: bool = True, size: float = 5.6) -> dict[str, Any]:
    """Return a marker and a colour. No two of the first 70 are alike."""
    colour = COLOURS[number % len(COLOURS)]
    marker = _MARKERS[number % len(_MARKERS)]
    return {
        "marker": marker,
        "markersize": 0.82 * size if marker in "sD" else size,
        "color": colour,
        "markerfacecolor": colour if filled else "white",
        "linestyle": "none",
    }


class Key(NamedTuple):
    """An entry of a legend. Its style is that of a line, or else the colour of a band."""

    text: str
    style: dict[str, Any] | str

    def handle(self) -> Patch | Line2D:
        if isinstance(self.style, str):
            return Patch(facecolor=self.style)
        return Line2D([], [], **self.style)


def legend_height(keys: Sequence[Key]) -> float:
    if not keys:
        return 0
    return 0.1 + 0.2 * math.ceil(len(keys) / _legend_columns(keys, WIDTH))


def _legend_columns(keys: Sequence[Key], width: float) -> int:
    sizes = [0.5 + 0.075 * len(label(key.text, _LONGEST_KEY)) for key in keys]
    return len(keys) if sum(sizes) < width else max(1, int(width / max(sizes)))


def legend(figure: Figure, keys: Sequence[Key]) -> None:
    if keys:
        figure.legend(
            [key.handle() for key in keys],
            [label(key.text, _LONGEST_KEY) for key in keys],
            loc="outside lower center" if figure.get_layout_engine() else "lower center",
            ncols=_legend_columns(keys, figure.get_figwidth()),
            fontsize=8.5,
            handletextpad=0.4,
            columnspacing=1.4,
        )


def error_bars(axes: Axes, bars: Sequence[Sequence[float | None]], style: dict[str, Any]) -> None:
    """Draw bars that are given as x, y, and how far the interval reaches below and above y."""
    x, y, *sides = np.array(bars, dtype=float).T
    look: dict[str, Any] = {"elinewidth": 1.1, "capsize": 2.5, "capthick": 1.1, "zorder": 3}
    axes.errorbar(x, y, np.nan_to_num(sides), **(look | style))


def check_count(count: int, most: int, what: str, narrow_by: str | None = None) -> None:
    """Refuse a plot that could not be read. ``narrow_by`` is an option that makes it smaller."""
    if count > most:
        raise InputError(
            "plot-too-large",
            "The plot would hold {count} {what}, and only {most} can be read. {advice}",
            count=count,
            what=what,
            most=most,
            advice=f"Give {option(narrow_by)}." if narrow_by else "The table holds them all.",
        )
