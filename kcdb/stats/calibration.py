"""A calibration line x = b0 + b1·y with errors in both variables, as in ISO 6143."""

from dataclasses import dataclass

import numpy as np

from kcdb import notes
from kcdb.errors import InputError
from kcdb.stats.sample import Flags, Floats

CONVENTION = "u²(d) = u² + u²(reference), also for the results in the fit"
# The largest adjustment, in standard uncertainties, of a line that fits.
LARGEST_ADJUSTMENT = 2.0
_FEWEST = 3


@dataclass(frozen=True)
class Calibration:
    """A line through n values x and their responses y."""

    intercept: float
    slope: float
    covariance: Floats  # of those two
    chi2: float
    dof: int
    gamma: float  # the largest adjustment, in standard uncertainties
    reference: Floats  # the line at each y
    reference_u: Floats
    d_u: Floats  # by ``CONVENTION``
    value_residuals: Floats  # (x − adjusted x)/u(x)
    response_residuals: Floats
    # To first order, d = e − along · gain · e, where e is the error of x less b1 times that of y.
    along: Floats  # (n, 2)
    gain: Floats  # (2, n)

    def figures(self) -> dict[str, float]:
        """Return the numbers that describe the line, under the names of their columns."""
        intercept_u, slope_u = np.sqrt(self.covariance.diagonal()).tolist()
        numbers = {
            name: getattr(self, name) for name in ("intercept", "slope", "chi2", "dof", "gamma")
        }
        covariance = float(self.covariance[0, 1])
        return numbers | {
            "intercept_u": intercept_u,
            "slope_u": slope_u,
            "line_covariance": covariance,
        }

    def sensitivities(self) -> Floats:
        """Return the (n, n) matrix that takes the errors e to those of the DoEs."""
        return np.asarray(np.eye(len(self.along)) - self.along @ self.gain)


def fit_calibration(x: Floats, u: Floats, y: Floats, u_y: Floats, used: Flags) -> Calibration:
    """Minimise Σ (Δx/u)² + (Δy/u_y)² over the adjustments that put the used results on a line.

    For a straight line that sum is Σ (x − b0 − b1·y)²/(u² + b1²u_y²). The covariance of the
    parameters is not scaled by it.

    >>> y, u = np.arange(3.0), np.ones(3)
    >>> round(fit_calibration(1 + 2 * y, u, y, u, np.ones(3, bool)).slope, 9)
    2.0
    """
    from scipy.optimize import least_squares

    if used.sum() < _FEWEST or not np.ptp(y[used]) or not u[used].all():
        raise InputError(
            "calibration-needs-results",
            "a calibration line needs three results in the fit, with two or more different "
            "responses and no uncertainty of zero.",
        )
    # The fit is of a correction to a first line, in units of u, on responses between -1 and 1.
    centre = y[used].mean()
    span, size = np.abs(y[used] - centre).max(), np.median(u[used])
    t, u_t = (y - centre) / span, u_y / span
    first = np.polynomial.polynomial.polyfit(t[used], x[used], 1)
    rest = x - first[0] - first[1] * t

    def state(correction: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the distances from the line, their variances, and the adjusted t."""
        d, rise = rest - size * (correction[0] + correction[1] * t), first[1] + size * correction[1]
        variance = u**2 + (rise * u_t) ** 2
        return d, variance, t + rise * u_t**2 * d / variance

    def residuals(correction: Floats) -> Floats:
        d, variance, _ = state(correction)
        return np.asarray((d / np.sqrt(variance))[used])

    def jacobian(correction: Floats) -> Floats:
        _, variance, adjusted = state(correction)
        return np.asarray(-size * (_design(adjusted) / np.sqrt(variance)[:, None])[used])

    fit = least_squares(
        residuals, np.zeros(2), jacobian, method="lm", xtol=1e-15, ftol=1e-15, gtol=1e-15
    )
    d, variance, adjusted = state(fit.x)
    level, rise = first + size * fit.x
    weights, along = used / variance, _design(t)
    information = (_design(adjusted).T * weights) @ _design(adjusted)
    if not fit.success or np.linalg.cond(information) > 1e12:
        raise InputError(
            "calibration-not-found",
            "no calibration line fits: the responses differ too little beside their uncertainties.",
        )
    covariance = np.linalg.inv(information)
    of_line = ((along @ covariance) * along).sum(axis=1)
    to_line = np.array([[1, -centre / span], [0, 1 / span]])
    adjustments = np.array([d * u, -d * rise * u_t]) / variance
    return Calibration(
        intercept=float(level - rise * centre / span),
        slope=float(rise / span),
        covariance=to_line @ covariance @ to_line.T,
        chi2=float(weights @ d**2),
        dof=int(used.sum()) - 2,
        gamma=float(np.abs(adjustments[:, used]).max()),
        reference=x - d,
        reference_u=np.sqrt((rise * u_t) ** 2 + of_line),
        d_u=np.sqrt(variance + of_line),
        value_residuals=adjustments[0],
        response_residuals=adjustments[1],
        along=along,
        gain=np.asarray(np.linalg.solve((along.T * weights) @ along, along.T * weights), float),
    )


def warn_of_misfit(gamma: float, where: str) -> None:
    if gamma > LARGEST_ADJUSTMENT:
        notes.warn(
            "calibration-line-misfits",
            "the calibration line{where} adjusts a result by {gamma:.1f} standard uncertainties, "
            "which is more than {most:g}. The residuals show which; it may have to be excluded.",
            where=where,
            gamma=gamma,
            most=LARGEST_ADJUSTMENT,
        )


def _design(t: Floats) -> Floats:
    return np.column_stack([np.ones(len(t)), t])
