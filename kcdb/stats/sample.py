"""What every estimator takes and gives, and the sums that they share.

Arrays here hold labs on the first axis and points on the last. Every sum over labs is then a
chain of element-wise additions, so a point's digits cannot depend on the points beside it.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Sample:
    """Centred and scaled results. The first ``count`` labs are in the reference value."""

    x: Floats
    variance: Floats
    count: int
    dof: Floats = field(default_factory=lambda: np.array(np.inf))

    @property
    def inside(self) -> tuple[Floats, Floats]:
        """The values and variances that count."""
        return self.x[: self.count], self.variance[: self.count]


@dataclass(frozen=True)
class Options:
    """The caller's choices. ``coverage`` is None where U = 2u."""

    between_lab: bool = True
    coverage: float | None = None
    pairs: bool = False
    seed: int = 1
    replicates: int = 100_000


@dataclass(frozen=True)
class Fit:
    """An estimator's answer, on the scale of its sample.

    The expanded uncertainties are given only where they are not a Gaussian's.
    """

    value: Floats
    variance: Floats
    d_variance: Floats
    pair_variance: Floats
    tau2: Floats | None = None
    weights: Floats | None = None
    """The aᵢ of a reference value that is Σ aᵢxᵢ."""
    sensitivities: Floats | None = None
    """What stands for those weights in the propagation of any other reference value."""
    is_independent: bool = False
    """Whether ``d_variance`` ignores that a result is part of the reference value."""
    dof: Floats | None = None
    """The degrees of freedom of ``variance``, where it comes from the values' scatter."""
    robust_sd: Floats | None = None
    variant: Flags | Indices | None = None
    """Which of the estimator's ``variants`` holds at each point."""
    sides_d: tuple[Floats, Floats] | None = None
    """How far each interval reaches below and above d."""
    expanded: Floats | None = None
    expanded_d: Floats | None = None
    expanded_pairs: Floats | None = None
    u_pairs: Floats | None = None
    mc_error: Floats | None = None
    mc_error_d: Floats | None = None
    mc_error_pairs: Floats | None = None


def total(terms: Floats) -> Floats:
    """Add along the first axis, strictly in order. ``sum`` picks its order by the shape."""
    if terms[0].size < 64:
        last: Floats = np.add.accumulate(terms, axis=0)[-1]
        return last
    # NumPy adds in pairs only along the axis that is fastest in memory, which this is not.
    result: Floats = np.add.reduce(np.ascontiguousarray(terms), axis=0, initial=None)
    return result


def before(terms: Floats) -> Floats:
    """Return for each lab the sum over the labs that stand before it."""
    result = np.empty(terms.shape)
    result[0] = 0
    if terms[0].size < 64:
        np.add.accumulate(terms[:-1], axis=0, out=result[1:])
    else:
        for lab in range(1, len(terms)):
            np.add(result[lab - 1], terms[lab - 1], out=result[lab])
    return result


def others(terms: Floats) -> Floats:
    """Return for each lab the sum over the rest. A subtraction would cancel for a heavy lab."""
    return before(terms) + before(terms[::-1])[::-1]


def chi_squared(x: Floats, weight: Floats) -> Floats:
    """Return χ² = Σ wᵢ(xᵢ − x̄)² about the weighted mean x̄."""
    residual = x - total(weight * x) / total(weight)
    return total(weight * residual * residual)


def scatter(x: Floats) -> Floats:
    """Return Σ (xᵢ − x̄)² about the arithmetic mean x̄."""
    return total(np.square(x - total(x) / len(x)))
