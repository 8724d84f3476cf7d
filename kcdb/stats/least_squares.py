"""Least squares, many fits at a time.

``fit_gls`` solves the one linear model, x = Xβ + e with a covariance and a constraint.
``fit_lines`` fits unweighted straight lines, each of which may have its own number of values.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kcdb.stats.sample import Flags, Floats

# Below this, the smallest eigenvalue of a correlation matrix is rounding noise.
_SINGULAR = 1e-12
# Below this, so is a singular value of a design, or the relative variance of a residual.
_NOTHING = 1e-9


@dataclass(frozen=True)
class Fits:
    """For B fits of m unknowns to n observations."""

    estimate: Floats  # (B, m)
    covariance: Floats  # (B, m, m)
    gain: Floats  # (B, m, n): estimate = gain · y
    chi2: Floats  # (B,)
    dof: int


def positive_definite(covariance: Floats) -> Flags:
    """Tell which of the (B, n, n) matrices can be a covariance, whatever their unit."""
    u = np.sqrt(np.einsum("bii->bi", covariance))
    correlation = covariance / (u[:, :, None] * u[:, None, :])
    return np.asarray(np.linalg.eigvalsh(correlation)[:, 0] > _SINGULAR)


def indicators(levels: Sequence[Hashable]) -> Floats:
    """Return a column of a design for each level, in the order in which they first appear.

    >>> indicators("aba").tolist()
    [[1.0, 0.0], [0.0, 1.0], [1.0, 0.0]]
    """
    column = {level: number for number, level in enumerate(dict.fromkeys(levels))}
    return np.eye(len(column))[[column[level] for level in levels]]


def free_unknowns(design: Floats) -> Flags:
    """Tell which unknowns of a design (n, m) no observations can determine.

    >>> free_unknowns(np.array([[1.0, 1, 0], [0, 0, 2]])).tolist()
    [True, True, False]
    """
    size = np.linalg.norm(design, axis=0)
    _, singular, directions = np.linalg.svd(design / np.where(size > 0, size, 1))
    free = directions[np.count_nonzero(singular > _NOTHING) :]
    return np.asarray(np.square(free).sum(axis=0) > _NOTHING)


def fit_gls(
    design: Floats, y: Floats, covariance: Floats, constraint: Floats | None = None
) -> Fits:
    """Solve y = Xβ + e, cov(e) = V, for one design X (n, m), y (B, n) and V (B, n, n).

    β = C XᵀV⁻¹y with C = (XᵀV⁻¹X)⁻¹ and χ² = (y − Xβ)ᵀV⁻¹(y − Xβ), as in section 7 of
    the APMP.M.FF-K4 report. It is solved by Cholesky and QR factors, which keeps digits that the
    normal equations lose. Centre y first. A ``constraint`` c (B, m) requires c·β = 0, and the
    design then needs to determine β only among those.

    >>> fits = fit_gls(np.ones((2, 1)), np.array([[1., 3]]), np.eye(2)[None])
    >>> fits.estimate.round(9).tolist(), fits.chi2.round(9).tolist()
    ([[2.0]], [2.0])
    """
    u = np.sqrt(np.einsum("bii->bi", covariance))
    lower = np.linalg.cholesky(covariance / (u[:, :, None] * u[:, None, :]))
    whiten = np.linalg.inv(lower) / u[:, None, :]
    basis = None if constraint is None else _allowed(constraint)
    q, r = np.linalg.qr(whiten @ (design if basis is None else design @ basis))
    r_inverse = np.linalg.inv(r) if basis is None else basis @ np.linalg.inv(r)
    gain = r_inverse @ q.transpose(0, 2, 1) @ whiten
    estimate = gain @ y[:, :, None]
    residual = whiten @ (y[:, :, None] - design @ estimate)
    return Fits(
        estimate=estimate[:, :, 0],
        covariance=r_inverse @ r_inverse.transpose(0, 2, 1),
        gain=gain,
        chi2=(residual[:, :, 0] ** 2).sum(axis=1),
        dof=design.shape[0] - r.shape[-1],
    )


def _allowed(constraint: Floats) -> Floats:
    """Return (B, m, m − 1) bases of the β with c·β = 0: the heaviest unknown follows the rest."""
    fits, count = constraint.shape
    each, heaviest = np.arange(fits), np.abs(constraint).argmax(axis=1)
    basis = np.tile(np.eye(count), (fits, 1, 1))
    basis[each, heaviest] = -constraint / constraint[each, heaviest, None]
    others = np.argsort(np.arange(count) == heaviest[:, None], axis=1, kind="stable")[:, :-1]
    return np.take_along_axis(basis, others[:, None], axis=2)


def residual_chi2(residuals: Floats, y: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Return χ² and its degrees of freedom, for any map (B, m, n) from y to scaled residuals."""
    variance, directions = np.linalg.eigh(residuals @ covariance @ residuals.transpose(0, 2, 1))
    along = (directions.transpose(0, 2, 1) @ residuals @ y[:, :, None])[:, :, 0]
    varies = variance > _NOTHING
    chi2 = np.divide(along * along, variance, out=np.zeros(along.shape), where=varies)
    return chi2.sum(axis=1), varies.sum(axis=1).astype(float)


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
