"""A bar for each lab, in one or more strips. It is plain data, which another process can draw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kcdb.render.plots import canvas

_MOST_IN_A_ROW = 50
_SERIES_GAP = 0.6


class Bar(NamedTuple):
    name: str
    y: float | None
    below: float | None
    above: float | None
    style: int  # the number of its series
    filled: bool
    ringed: bool


@dataclass
class Bars:
    """Call it with a figure to draw it. ``level`` is a line, and ``band`` half a band about it."""

    bars: Sequence[Bar]
    axis: str
    keys: Sequence[canvas.Key]
    level: float | None
    band: float | None

    def __post_init__(self) -> None:
        count = -(-len(self.bars) // _MOST_IN_A_ROW)
        each = -(-len(self.bars) // count)
        self._strips = [self.bars[at : at + each] for at in range(0, len(self.bars), each)]
        self._widest = max(_places(strip)[-1] for strip in self._strips) + 1
        lengths = [0.078 * len(canvas.label(bar.name)) for bar in self.bars]
        room = (canvas.WIDTH - 1.2) / self._widest
        self._slant = 0 if max(lengths) < room else 45 if room > 0.26 else 90
        self._below = 0.3 + max(lengths) * math.sin(math.radians(self._slant))
        # A slanted name reaches to the left of its bar.
        self._reach = lengths[0] * math.cos(math.radians(self._slant or 90))
        self._legend = canvas.legend_height(self.keys)
        self.height = len(self._strips) * ((3.4 if count == 1 else 2.3) + self._below)
        self.height += self._legend

    def __call__(self, figure: Figure) -> None:
        panels = figure.subplots(len(self._strips), sharey=True, squeeze=False)[:, 0]
        for axes, strip in zip(panels, self._strips, strict=True):
            if self.level is not None:
                axes.axhline(self.level, color=canvas.INK, linewidth=0.9, zorder=2)
                if self.band:
                    ends = self.level - self.band, self.level + self.band
                    axes.axhspan(*ends, color=canvas.BAND, linewidth=0)
            _draw_strip(axes, strip, self._slant)
            axes.set(xlim=(-0.7, self._widest - 0.3), ylabel=self.axis)
        canvas.legend(figure, self.keys)
        left = max(canvas.room_for_y_axis(panels[0]), self._reach)
        canvas.set_margins(figure, left, self._below + self._legend, between=self._below)


def _places(strip: Sequence[Bar]) -> list[float]:
    return [n + _SERIES_GAP * (bar.style - strip[0].style) for n, bar in enumerate(strip)]


def _draw_strip(axes: Axes, strip: Sequence[Bar], slant: int) -> None:
    placed = list(zip(_places(strip), strip, strict=True))
    for look in dict.fromkeys((bar.style, bar.filled) for bar in strip):
        alike = [(x, b.y, b.below, b.above) for x, b in placed if (b.style, b.filled) == look]
        canvas.error_bars(axes, alike, canvas.series_style(*look))
    for (_, before), (x, bar) in pairwise(placed):
        if bar.style != before.style:
            axes.axvline(x - (1 + _SERIES_GAP) / 2, color=canvas.RULE, linewidth=0.8, zorder=1)
    if ringed := [(x, bar.y) for x, bar in placed if bar.ringed]:
        axes.plot(*zip(*ringed, strict=True), zorder=4, **canvas.RING)
    axes.set_xticks(
        [x for x, _ in placed],
        [canvas.label(bar.name) for bar in strip],
        size=8.5,
        rotation=slant,
        rotation_mode="anchor",
        ha="right" if slant else "center",
        va="center" if slant == 90 else "top",
    )
    for tick, bar in zip(axes.xaxis.get_major_ticks(), strip, strict=True):
        if bar.ringed:
            tick.label1.set(fontweight="bold", color=canvas.ALERT)
    axes.grid(axis="y")
