"""What all plots share: their look, their heading, and how they become a file."""

import io
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from kcdb import __version__, notes
from kcdb.errors import InputError
from kcdb.render.rows import to_csv
from kcdb.vocabulary.typography import printable

INK, GREY, RULE, BAND, ALERT = "#1b2733", "#55626f", "#e1e6eb", "#dce9f4", "#b3261e"
# These stay apart under the common kinds of colour blindness. A marker's shape says the same.
COLOURS = ("#0b4f8a", "#c85a00", "#00795c", "#9c4a86", "#3d8fc4", "#7a6200", "#444444")
_MARKERS = "osD^vPX<>p"
WIDTH = 9.0
_LONGEST_LABEL = 28
_DPI = 200

_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 9,
    # A name with dollar signs is a name, and no formula.
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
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
# Without a date, the same data give the same bytes.
_METADATA: dict[str, dict[str, str | None]] = {
    "svg": {"Creator": f"kcdb {__version__}", "Date": None},
    "png": {"Software": f"kcdb {__version__}"},
    "pdf": {"Creator": f"kcdb {__version__}", "CreationDate": None},
}
# Matplotlib's settings and font cache belong to the process.
_DRAWING = threading.Lock()


@contextmanager
def styled() -> Iterator[None]:
    """Draw in kcdb's style, whatever the user's own settings for Matplotlib are."""
    with _DRAWING, matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


@dataclass(frozen=True)
class Plot:
    """A figure that is yet to be drawn, and the rows that it shows."""

    title: str
    caption: str
    rows: pl.DataFrame
    size: tuple[float, float]  # in inches, without the heading
    draw: Callable[[Figure], None]

    def render(self, form: str, *, heading: bool = True) -> bytes:
        """Return an SVG, PNG or PDF file, or the rows as CSV. A page has a heading of its own."""
        if form == "csv":
            return to_csv(self.rows).encode()
        file = io.BytesIO()
        with styled(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            figure = self.figure(heading)
            figure.savefig(file, format=form, dpi=_DPI, metadata=_METADATA[form])
        if form != "svg":
            if any("missing from font" in str(warning.message) for warning in caught):
                notes.warn("the font lacks some characters of these names. An SVG file keeps them.")
            return file.getvalue()
        # Text is laid out in the widest of these fonts, so none of the others overlaps.
        fonts = b"'Segoe UI', 'Helvetica Neue', Arial, 'DejaVu Sans', sans-serif"
        return file.getvalue().replace(b"'DejaVu Sans'", fonts)

    def figure(self, heading: bool = True) -> Figure:
        width, height = self.size
        title = textwrap.wrap(plain(self.title), int(width * 9.5)) if heading else []
        caption = textwrap.wrap(plain(self.caption), int(width * 15)) if heading else []
        above = heading * 0.2 + 0.22 * len(title) + 0.16 * len(caption)
        whole = height + above
        layout = ConstrainedLayoutEngine(rect=(0, 0, 1, height / whole), w_pad=0.1, h_pad=0.06)
        figure = Figure((width, whole), layout=layout)
        if heading:
            left, top = 0.12 / width, 1 - 0.12 / whole
            figure.text(left, top, "\n".join(title), va="top", size=12, weight="bold")
            below = top - (0.22 * len(title) + 0.04) / whole
            figure.text(left, below, "\n".join(caption), va="top", size=8.5, color=GREY)
        self.draw(figure)
        return figure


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


RING: dict[str, Any] = {
    "marker": "o",
    "markersize": 12,
    "color": ALERT,
    "markerfacecolor": "none",
    "linestyle": "none",
}
SMALL_RING: dict[str, Any] = {**RING, "markersize": 9}


def key(text: str, style: dict[str, Any]) -> tuple[Artist, str]:
    return Line2D([], [], **style), text


def legend_height(texts: Sequence[str], width: float = WIDTH) -> float:
    return 0.1 + 0.2 * -(-len(texts) // _legend_columns(texts, width)) if texts else 0


def _legend_columns(texts: Sequence[str], width: float) -> int:
    sizes = [0.5 + 0.075 * min(len(text), 44) for text in texts]
    return len(texts) if sum(sizes) < width else max(1, int(width / max(sizes)))


def legend(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    if entries:
        texts = [label(text, 44) for _, text in entries]
        figure.legend(
            [artist for artist, _ in entries],
            texts,
            loc="outside lower center",
            ncols=_legend_columns(texts, figure.get_figwidth()),
            fontsize=8.5,
            handletextpad=0.4,
            columnspacing=1.4,
        )


def error_bars(axes: Axes, x: Any, y: Any, half: Any, style: dict[str, Any]) -> None:
    axes.errorbar(x, y, half, elinewidth=1.1, capsize=2.5, capthick=1.1, zorder=3, **style)


def check_count(count: int, most: int, what: str, advice: str) -> None:
    if count > most:
        raise InputError(f"The plot would hold {count} {what}, and {most} are legible. {advice}")
