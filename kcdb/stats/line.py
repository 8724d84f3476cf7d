"""Unweighted straight lines, many at a time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Lines:
    """One line y = level + slope·(t − centre) per group, with its residual standard deviation."""

    centre: Floats
    level: Floats
    slope: Floats
    residual_sd: Floats

    @property
    def intercept(self) -> Floats:
        return self.level - self.slope * self.centre


def fit_lines(group: NDArray[np.int64], t: Floats, y: Floats) -> Lines:
    """Fit y against t by ordinary least squares within each group 0, 1, 2 ...

    slope = Σ(t − t̄)(y − ȳ) / Σ(t − t̄)² and s² = Σ residual² / (n − 2), as in the GUM
    (JCGM 100:2008), H.3. A group needs three values, at two different t.

    >>> lines = fit_lines(np.zeros(3, np.int64), np.array([0., 1, 2]), np.array([1., 3, 5]))
    >>> float(lines.intercept[0]), float(lines.slope[0])
    (1.0, 2.0)
    """

    def total(values: Floats) -> Floats:
        return np.asarray(np.bincount(group, values), dtype=np.float64)

    count = total(np.ones_like(y))
    centre, rough = total(t) / count, total(y) / count
    dt, dy = t - centre[group], y - rough[group]
    rest = total(dy) / count
    slope = total(dt * dy) / total(dt * dt)
    residual = dy - rest[group] - slope[group] * dt
    return Lines(centre, rough + rest, slope, np.sqrt(total(residual**2) / (count - 2)))
