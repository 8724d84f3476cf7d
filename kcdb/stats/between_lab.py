"""Estimates of the between-lab variance τ² in the model xᵢ ~ N(μ, uᵢ² + τ²).

Each takes the values and variances of two or more labs and returns τ² ≥ 0 for each point.
Below, wᵢ = 1/(uᵢ² + τ²), W = Σ wᵢ, and rᵢ is the residual from the mean weighted by wᵢ.
"""

from collections.abc import Callable

import numpy as np

from kcdb.stats.sample import Floats, Indices, before, chi_squared, scatter, total

_TOLERANCE = 1e-13
_GRID_RATIO = 2**0.5
_SECANT_STEPS = 20
_MOST_STEPS = 200


def excess_slope(weight: Floats) -> Floats:
    """Return W − Σ wᵢ²/W as 2 Σ_{i<j} wᵢwⱼ/W, which keeps its digits if one lab is most of W."""
    earlier = before(weight)
    slope: Floats = 2 * total(weight * earlier) / (earlier[-1] + weight[-1])
    return slope


def cochran(x: Floats, variance: Floats) -> Floats:
    """τ² = max(0, s² − mean uᵢ²), s² the sample variance. Cochran, Biometrics 10 (1954) 101."""
    return np.maximum(scatter(x) / (len(x) - 1) - total(variance) / len(x), 0)


def dersimonian_laird(x: Floats, variance: Floats) -> Floats:
    """τ² = max(0, (χ² − n + 1)/(W − Σ wᵢ²/W)), with the weights taken at τ = 0.

    DerSimonian and Laird, Controlled Clinical Trials 7 (1986) 177.
    """
    weight = 1 / variance
    return np.maximum(chi_squared(x, weight) - (len(x) - 1), 0) / excess_slope(weight)


def mandel_paule(x: Floats, variance: Floats, goal: float | None = None) -> Floats:
    """Solve Q(τ²) = Σ wᵢrᵢ² = n − 1, or ``goal``. Paule and Mandel, J. Res. NBS 87 (1982) 377.

    1/Q rises and is concave, so Newton's method on it climbs from zero and cannot overshoot.
    """
    dof = goal or len(x) - 1
    tau2 = np.zeros(x.shape[1])
    floor = variance.min(axis=0)
    active = np.flatnonzero(chi_squared(x, 1 / variance) > dof)
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        values = x.take(active, axis=1)
        weight = 1 / (variance.take(active, axis=1) + tau2[active])
        residual = values - total(weight * values) / total(weight)
        pull = weight * residual
        q = total(pull * residual)
        step = np.maximum(q * (q - dof) / (dof * total(pull * pull)), 0)
        tau2[active] += step
        active = active[step > _TOLERANCE * (floor[active] + tau2[active])]
    return tau2


def maximum_likelihood(x: Floats, variance: Floats) -> Floats:
    """Maximise Σ ln wᵢ − Σ wᵢrᵢ². Rukhin, Metrologia 46 (2009) 323."""
    return _highest_peak(x, variance, restricted=False)


def restricted_likelihood(x: Floats, variance: Floats) -> Floats:
    """Maximise Σ ln wᵢ − Σ wᵢrᵢ² − ln W. Viechtbauer, J. Educ. Behav. Stat. 30 (2005) 261."""
    return _highest_peak(x, variance, restricted=True)


def deviance(x: Floats, variance: Floats, *, restricted: bool) -> Floats:
    """Return −2 ln(likelihood) but for a constant, given the variances uᵢ² + τ²."""
    weight = 1 / variance
    result: Floats = total(np.log(variance)) + chi_squared(x, weight)
    return result + np.log(total(weight)) if restricted else result


def _highest_peak(x: Floats, variance: Floats, *, restricted: bool) -> Floats:
    """Find every peak of the likelihood and keep the highest.

    Unequal uncertainties can give several, and an iteration from one start finds only the
    nearest. None lies beyond τ² = Σ (xᵢ − x̄)², so a geometric grid up to there brackets them.
    """

    def score(points: Indices, tau2: Floats) -> Floats:
        values = x.take(points, axis=1)
        weight = variance.take(points, axis=1)
        weight += tau2
        np.reciprocal(weight, out=weight)
        whole = total(weight)
        values -= total(weight * values) / whole
        values *= weight
        values *= values
        return total(values) - (excess_slope(weight) if restricted else whole)

    floor, ceiling = variance.min(axis=0), scatter(x)
    active = np.arange(x.shape[1])
    low = np.zeros(active.size)
    at_low = score(active, low)
    on_edge = active[at_low <= 0]
    brackets = []
    while active.size:
        high = (floor[active] + low) * _GRID_RATIO - floor[active]
        at_high = score(active, high)
        peak = (at_low > 0) & (at_high <= 0)
        brackets.append((active[peak], low[peak], high[peak], at_low[peak], at_high[peak]))
        more = high < ceiling[active]
        active, low, at_low = active[more], high[more], at_high[more]

    points, *ends = (np.concatenate(part) for part in zip(*brackets, strict=True))
    peaks = np.concatenate([np.zeros(on_edge.size), _roots(score, points, floor[points], ends)])
    points = np.concatenate([on_edge, points])
    misfit = np.zeros(points.size)
    rivals = np.flatnonzero(np.bincount(points)[points] > 1)
    misfit[rivals] = deviance(
        x.take(points[rivals], axis=1),
        variance.take(points[rivals], axis=1) + peaks[rivals],
        restricted=restricted,
    )
    ranked = np.lexsort((misfit, points))
    best: Floats = peaks[ranked[np.unique(points[ranked], return_index=True)[1]]]
    return best


def _roots(
    score: Callable[[Indices, Floats], Floats], points: Indices, floor: Floats, ends: list[Floats]
) -> Floats:
    """Close each bracket by false position (Anderson and Björck, BIT 13 (1973) 253).

    A root is left alone once it has settled, so the slowest point does not alter the rest.
    """
    a, b, at_a, at_b = ends
    roots = b.copy()
    active = np.arange(points.size)
    going = at_b != 0
    for step in range(_MOST_STEPS):
        active, a, b, at_a, at_b = (part[going] for part in (active, a, b, at_a, at_b))
        if not active.size:
            break
        share = at_b / (at_b - at_a) if step < _SECANT_STEPS else 0.5
        c = b + share * (a - b)
        at_c = score(points[active], c)
        roots[active] = c
        going = (at_c != 0) & (np.abs(c - b) > _TOLERANCE * (floor[active] + c))
        crossed = (at_c > 0) != (at_b > 0)
        damping = 1 - at_c / at_b
        at_a = np.where(crossed, at_b, at_a * np.where(damping > 0, damping, 0.5))
        a, b, at_b = np.where(crossed, b, a), c, at_c
    return roots
