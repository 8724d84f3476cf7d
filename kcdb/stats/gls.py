"""Generalised least squares, many fits at a time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Below this, the smallest eigenvalue of a correlation matrix is rounding noise.
_SINGULAR = 1e-12


@dataclass(frozen=True)
class Fits:
    """For B fits of m unknowns to n observations."""

    estimate: Floats  # (B, m)
    covariance: Floats  # (B, m, m)
    gain: Floats  # (B, m, n): estimate = gain · y
    chi2: Floats  # (B,)
    dof: int


def positive_definite(covariance: Floats) -> NDArray[np.bool_]:
    """Tell which of the (B, n, n) matrices can be a covariance, whatever their unit."""
    u = np.sqrt(np.einsum("bii->bi", covariance))
    correlation = covariance / (u[:, :, None] * u[:, None, :])
    return np.asarray(np.linalg.eigvalsh(correlation)[:, 0] > _SINGULAR)


def fit_gls(design: Floats, y: Floats, covariance: Floats) -> Fits:
    """Solve y = Xβ + e, cov(e) = V, for one design X (n, m), y (B, n) and V (B, n, n).

    β = C XᵀV⁻¹y with C = (XᵀV⁻¹X)⁻¹ and χ² = (y − Xβ)ᵀV⁻¹(y − Xβ), as in section 7 of
    the APMP.M.FF-K4 report. It is solved by Cholesky and QR factors, which keeps digits that the
    normal equations lose. Centre y first.

    >>> fits = fit_gls(np.ones((2, 1)), np.array([[1., 3]]), np.eye(2)[None])
    >>> fits.estimate.round(9).tolist(), fits.chi2.round(9).tolist()
    ([[2.0]], [2.0])
    """
    u = np.sqrt(np.einsum("bii->bi", covariance))
    lower = np.linalg.cholesky(covariance / (u[:, :, None] * u[:, None, :]))
    whiten = np.linalg.inv(lower) / u[:, None, :]
    q, r = np.linalg.qr(whiten @ design)
    r_inverse = np.linalg.inv(r)
    gain = r_inverse @ q.transpose(0, 2, 1) @ whiten
    estimate = gain @ y[:, :, None]
    residual = whiten @ (y[:, :, None] - design @ estimate)
    return Fits(
        estimate=estimate[:, :, 0],
        covariance=r_inverse @ r_inverse.transpose(0, 2, 1),
        gain=gain,
        chi2=(residual[:, :, 0] ** 2).sum(axis=1),
        dof=design.shape[0] - design.shape[1],
    )
