"""Cut the caller's points into samples that are small, centred and free of the unit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kcdb.errors import InputError
from kcdb.stats.sample import Flags, Floats, Indices, Sample

# Results in one batch: few enough that an estimator's work stays in the processor's cache.
CELLS = 1 << 15

# Eighth powers of anything within this factor of 1 stay inside a double's range.
_WIDEST = 1e30


@dataclass(frozen=True)
class Batch:
    """A sample, and the way back from it to the caller's rows, labs and unit."""

    sample: Sample
    rows: Indices
    order: Indices
    centre: Floats
    scale: Floats
    twins: Indices | None
    """In canonical order, the first lab with the same inputs: equal results get equal draws."""


def batches(
    x: Floats,
    u: Floats,
    include: Flags,
    cells: int = CELLS,
    canonical: Floats | None = None,
    dof: Floats | None = None,
) -> Iterator[Batch]:
    """Yield about ``cells`` results at a time, from points with equally many labs included.

    The centre is the most precise lab's value, so no digit is lost at 1000.530185 g. The scale is
    a power of two, so it rounds nothing. With ``canonical``, labs are sorted by value, then
    uncertainty, then that array, so that random draws reach the same labs in any file order.
    """
    labs = x.shape[1]
    counts = include.sum(axis=1)
    stride = max(1, cells // labs)
    for count in np.unique(counts[counts > 0]).tolist():
        alike = np.flatnonzero(counts == count)
        for start in range(0, alike.size, stride):
            rows = alike[start : start + stride]
            if canonical is None:
                order = np.argsort(~include[rows], axis=1, kind="stable")
            else:
                order = np.lexsort((canonical[rows], u[rows], x[rows], ~include[rows]), axis=1)
            order = np.ascontiguousarray(order.T)
            values, spreads = x[rows, order], u[rows, order]
            pivot = spreads[:count].argmin(axis=0), np.arange(rows.size)
            centre, scale = values[pivot], np.ldexp(0.5, np.frexp(spreads[pivot])[1])
            with np.errstate(over="ignore"):
                values, spreads = (values - centre) / scale, spreads / scale
            least = spreads.min(where=u[rows, order] > 0, initial=1)
            if max(np.abs(values).max(), spreads.max()) > _WIDEST or least < 1 / _WIDEST:
                raise InputError(
                    "span-too-wide",
                    "The values and uncertainties of one point span more than 30 orders of "
                    "magnitude. Check their exponents and units.",
                )
            twins = None
            if canonical is not None:
                twins = _twins(order, [part[rows, order] for part in (x, u, include, canonical)])
            known = np.broadcast_to(np.inf, values.shape) if dof is None else dof[rows, order]
            sample = Sample(values, spreads * spreads, count, known)
            yield Batch(sample, rows, order, centre, scale, twins)


def _twins(order: Indices, inputs: list[Floats | Flags]) -> Indices:
    same = np.all([part[1:] == part[:-1] for part in inputs], axis=0)
    twins = order.copy()
    for lab in np.flatnonzero(same.any(axis=1)):
        twins[lab + 1] = np.where(same[lab], twins[lab], twins[lab + 1])
    return twins
