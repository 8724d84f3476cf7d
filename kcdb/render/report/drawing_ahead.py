"""Draw a report's bar plots in another process while this one gathers and writes the tables.

What that process has not begun, or fails to draw, is drawn here. The pictures are the same.
"""

import gc
import pickle
import sys
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import TYPE_CHECKING

from kcdb import notes, progress
from kcdb.jobs import children

if TYPE_CHECKING:
    from kcdb.render.plots.canvas import Plot

_Drawn = tuple[dict[str, bytes], list[notes.Note]]
_REPLY = b"drawn:"


class Drawer:
    """Without a child process, it draws all plots here, when they are needed."""

    def __init__(self, child: children.Pipes | None = None) -> None:
        self._child = child
        self._asking = ThreadPoolExecutor(1, "kcdb-drawing")
        self._asked: dict[Plot, Future[_Drawn | None]] = {}

    def begin(self, plot: "Plot", forms: Collection[str]) -> None:
        from kcdb.render.plots.bars import Bars

        if self._child and isinstance(plot.drawing.draw, Bars):
            request = pickle.dumps((plot.drawing, forms))
            self._asked[plot] = self._asking.submit(self._ask, request)

    def finish(self, plots: Sequence["Plot"], forms: Collection[str]) -> None:
        """Give each plot its pictures. The child works from the first, and this from the last."""
        in_turn = [plot for plot in plots if plot not in self._asked] + list(self._asked)[::-1]
        for plot in progress.counted(in_turn, "Drawing the plots"):
            asked = self._asked.get(plot)
            if asked and not asked.cancel() and (drawn := asked.result()):
                plot.pictures.update(drawn[0])
                for remark in drawn[1]:
                    notes.repeat(remark.respelt())
            plot.prepare(forms)

    def _ask(self, request: bytes) -> _Drawn | None:
        if child := self._child:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                child.to_child.write(request)
                child.to_child.flush()
                # Python's start-up may have printed something, which must not be unpickled.
                if child.from_child.read(len(_REPLY)) == _REPLY:
                    drawn: _Drawn = pickle.load(child.from_child)
                    return drawn
        # A later reply could be taken for that of another plot.
        self._child = None
        return None


@contextmanager
def drawing_ahead() -> Iterator[Drawer]:
    with ExitStack() as stack:
        child = None
        with suppress(OSError):
            child = stack.enter_context(children.child(__name__)) if children.can_help() else None
        yield Drawer(child)


def main() -> None:
    gc.set_threshold(200_000)
    import_module("kcdb.render.plots.bars")  # It takes as long as the parent's first queries.
    while True:
        drawing, forms = pickle.load(sys.stdin.buffer)
        remarks: list[notes.Note] = []
        with notes.listening(remarks.append):
            pictures = drawing.pictures(forms)
        sys.stdout.buffer.write(_REPLY + pickle.dumps((pictures, remarks)))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
