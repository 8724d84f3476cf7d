"""Draw a report's plots. A helper begins on them while the tables are gathered and written."""

from collections.abc import Callable, Collection, Sequence
from functools import partial

from kcdb import progress
from kcdb.jobs.helping import Helper
from kcdb.render.plots.bars import Bars
from kcdb.render.plots.canvas import Plot


class Drawer:
    def __init__(self, forms: Collection[str], helper: Helper) -> None:
        self._forms, self._helper = forms, helper
        self._begun: dict[Plot, Callable[[], dict[str, bytes]]] = {}

    def begin(self, plot: Plot) -> None:
        # Most plots are bars, and the other kinds cannot be pickled.
        if isinstance(plot.drawing.draw, Bars):
            self._begun[plot] = self._helper.offer(partial(plot.drawing.pictures, self._forms))

    def finish(self, plots: Sequence[Plot]) -> None:
        """Give each plot its pictures."""
        in_turn = [plot for plot in plots if plot not in self._begun] + list(self._begun)[::-1]
        for plot in progress.counted(in_turn, "Drawing the plots"):
            if plot in self._begun:
                plot.pictures.update(self._begun[plot]())
            plot.prepare(self._forms)
