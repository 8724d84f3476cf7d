"""What a quantity's formula can read: arrays of copies by printed values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kcdb.analysis.audit.outcomes import Floats, Indices, Outcomes


class Place(NamedTuple):
    """Whose a printed number is, and how it is printed. Rows are numbered as in ``Outcomes``."""

    point: int
    here: int  # any row at that point, which gives its scale
    a: int  # the lab's row
    b: int  # the other lab's row
    linked: bool
    same_point: bool  # whether a and b are of one comparison
    relative: bool
    k: float
    factor: float
    covered: tuple[int, ...] = ()  # the rows that it is over, if the recipe names them


class Terms:
    """Several places. ``outcomes`` is set before each use."""

    outcomes: Outcomes

    def __init__(self, places: Sequence[Place]) -> None:
        *columns, covered = zip(*places, strict=True)
        self.point, self.here, self.a, self.b = (np.array(one, np.intp) for one in columns[:4])
        self.linked, self.same_point, self.relative = (np.array(one, bool) for one in columns[4:7])
        self.k, self.factor = (np.array(one, float) for one in columns[7:])
        width = max(map(len, covered))
        self.covered = np.array([rows + (-1,) * (width - len(rows)) for rows in covered], np.intp)

    def row(self, column: str, at: Indices | None = None) -> Floats:
        return self.outcomes.of("degree", column, self.a if at is None else at)

    def result(self, column: str, at: Indices | None = None) -> Floats:
        return self.outcomes.of("result", column, self.a if at is None else at)

    def reference(self, column: str) -> Floats:
        return self.outcomes.of("reference_value", column, self.point)

    def link(self, column: str) -> Floats:
        return self.outcomes.of("link_step", column, self.point)

    def to_here(self, at: Indices) -> Floats:
        """Return what takes a row of any comparison of the family to this one's unit and size."""
        ratio = self.row("to_root", at) / self.row("to_root", self.here)
        return np.where(np.isnan(ratio), 1.0, ratio)

    def both(self, column: str) -> tuple[Floats, Floats]:
        a, b = (self.row(column, at) * self.to_here(at) for at in (self.a, self.b))
        return a, b

    def doe(self, name: str) -> Floats:
        """Return d, u, u_neg or u_pos, on each value's basis."""
        if not self.linked.any():
            return self.row(f"own_{name}")
        linked = self.row(f"linked_{name}") * self.to_here(self.a)
        return np.where(self.linked, linked, self.row(f"own_{name}"))

    def scale(self, *, of_lab: bool) -> Floats:
        """Return what a relative value is a fraction of. A lab's own artefact has its own size."""
        linked, own = (self.row(name, self.here) for name in ("linked_scale", "scale"))
        size = np.nan_to_num(self.row("lab_size"), nan=1.0) if of_lab else 1.0
        return np.where(self.linked, linked, own) * size
