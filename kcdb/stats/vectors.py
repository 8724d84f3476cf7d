"""Complex results as vectors of two parts: their mean, and their change from polar form."""

from dataclasses import dataclass

import numpy as np

from kcdb.errors import InputError
from kcdb.stats.sample import Flags, Floats

# The sentence that states each method's convention.
METHODS = {
    "weighted-mean": "weighted by the inverse of each result's 2 × 2 covariance",
    "mean": "the covariance of the mean comes from the scatter of the results",
}
_FEWEST_FOR_SCATTER = 3


@dataclass(frozen=True)
class VectorMean:
    """For B points of n results each."""

    value: Floats  # (B, 2)
    covariance: Floats  # (B, 2, 2)
    gains: Floats  # (B, n, 2, 2): value = Σ gain · z
    d: Floats  # (B, n, 2)
    d_covariance: Floats  # (B, n, 2, 2)
    chi2: Floats  # (B,), about the weighted mean
    dof: Floats


def matrices(u: Floats, u_imag: Floats, parts_cov: Floats) -> Floats:
    """Return the 2 × 2 covariance of each result, along two further axes."""
    rows = np.stack([u * u, parts_cov], axis=-1), np.stack([parts_cov, u_imag * u_imag], axis=-1)
    return np.stack(rows, axis=-2)


def spreads(covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """Return u, u_imag and the covariance of the parts, from 2 × 2 matrices."""
    u, u_imag = (np.sqrt(covariance[..., part, part].clip(0)) for part in (0, 1))
    return u, u_imag, covariance[..., 0, 1]


def from_polar(magnitude: Floats, phase: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Return the (n, 2, 2) Jacobians of the real and imaginary part, and their covariances.

    The phase is in radians. The covariance is propagated to first order.
    """
    cos, sin = np.cos(phase), np.sin(phase)
    jacobian = np.moveaxis(np.array([[cos, -magnitude * sin], [sin, magnitude * cos]]), -1, 0)
    return jacobian, jacobian @ covariance @ jacobian.swapaxes(1, 2)


def vector_mean(method: str, z: Floats, v: Floats, used: Flags) -> VectorMean:
    """Average (B, n, 2) results that have (B, n, 2, 2) covariances.

    With the gain G of a result, its DoE has the covariance V + V_ref − GV − (GV)ᵀ. That is
    V − V_ref in a weighted mean, V_ref + (1 − 2/N)V in a mean of N, and V + V_ref outside either.

    >>> z, v = np.array([[[0.0, 0], [2, 4]]]), np.tile(np.eye(2), (1, 2, 1, 1))
    >>> vector_mean("weighted-mean", z, v, np.ones((1, 2), bool)).value.tolist()
    [[1.0, 2.0]]
    """
    count, inside = used.sum(axis=1), used[:, :, None, None]
    origin = z[:, :1]
    centred = (z - origin)[..., None]
    weights = np.linalg.inv(v) * inside
    covariance = np.linalg.inv(weights.sum(axis=1))
    gains = covariance[:, None] @ weights
    gains[count == 1] = np.eye(2) * inside[count == 1]
    residuals = centred - (gains @ centred).sum(axis=1, keepdims=True)
    chi2 = (residuals.swapaxes(2, 3) @ weights @ residuals).sum(axis=(1, 2, 3))
    if method == "mean":
        if (count < _FEWEST_FOR_SCATTER).any():
            raise InputError(
                "complex-mean-needs-three",
                "the mean of complex results takes its covariance from their scatter, which needs "
                "three results. Include more, or choose {--method=weighted-mean}.",
            )
        gains = np.eye(2) * inside / count[:, None, None, None]
        residuals = centred - (gains @ centred).sum(axis=1, keepdims=True)
        scatter = (residuals @ residuals.swapaxes(2, 3) * inside).sum(axis=1)
        covariance = scatter / (count * (count - 1))[:, None, None]
    shared = gains @ v
    d_covariance = v + covariance[:, None] - shared - shared.swapaxes(2, 3)
    d_covariance[used & (count == 1)[:, None]] = 0
    value = origin[:, 0] + (gains @ centred).sum(axis=1)[..., 0]
    dof = 2.0 * (count - 1)
    return VectorMean(value, covariance, gains, residuals[..., 0], d_covariance, chi2, dof)
