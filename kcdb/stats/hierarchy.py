"""The hierarchical models of the NIST Decision Tree, integrated by quadrature.

xᵢ = μ + λᵢ + εᵢ. The lab effects λᵢ have the standard deviation τ. εᵢ is Gaussian with an unknown
σᵢ, and νᵢuᵢ²/σᵢ² is χ² on νᵢ degrees of freedom. The priors are the Tree's: μ is Student's t on 3
degrees of freedom about the values' mean, with their standard deviation; τ is half-Cauchy about
their scaled MAD; σᵢ is half-Cauchy about the median uᵢ.

Given μ and τ the labs are independent, so each σᵢ is summed out by itself on a grid of the two.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from kcdb.stats.intervals import half_width_of_mixture, sides_of_mixture
from kcdb.stats.robust import above_zero, scaled_mad
from kcdb.stats.sample import Fit, Floats, Indices, Options, Sample

# From xᵢ − μ, τ and σᵢ, to the logarithm of the density of λᵢ + εᵢ, but for a constant.
Density = Callable[[Floats, Floats, Floats], Floats]

MOST_RESULTS = 500
VARIANTS = ("", "the values have no scatter, so their median uncertainty scales a prior")
PROPAGATION = (
    "The weights are the posterior means of those that τ gives, and are taken as fixed. Any "
    "further variance of the reference value is an independent input."
)

# A node counts if it holds more than exp(−this) of the largest one's mass.
_DEPTH = 20.0
_COARSE_STEP = 0.5
_MOST_ZOOMS = 8
# Rows of nodes are offset from one another by this irrational part of a step.
_STAGGER = 0.6180339887498949
# Without τ, a lab's own error can be narrower than the step of μ, and the nodes would show through.
_CLOSER_WITHOUT_TAU = 4
# Gaussians are merged if their variances lie within this part of one e-fold.
_SIZES = 8


class _Posterior:
    """One point's posterior, as a mass at each of many nodes (μ, τ)."""

    def __init__(
        self, density: Density, step: float, x: Floats, variance: Floats, dof: Floats
    ) -> None:
        self.density, self.x, u = density, x, np.sqrt(variance)
        count, self.span, self.widest = len(x), float(np.ptp(x)), float(u.max())
        scatters = np.array([x.std(ddof=1), scaled_mad(x)])
        (self.mu_scale, tau_scale), lacking = above_zero(scatters, variance)
        self.lacks_scatter = bool(lacking.any())
        typical = float(np.median(u))
        self.sigmas = [
            _sigma_nodes(u_i, nu, typical, self.span, count) for u_i, nu in zip(u, dof, strict=True)
        ]

        # With τ = c sinh t the integrand is even and smooth in t, which suits the midpoint rule.
        least, tau_step = min(u.min() / 2, tau_scale), min(0.25, 0.6 / count**0.5)
        reach = math.asinh((self.span + self.widest) / least) + 1 + 14 / (count - 1)
        t = np.arange(tau_step / 2, reach, tau_step)
        tau = least * np.sinh(t)
        log_prior = np.log(np.cosh(t)) - np.log1p(np.square(tau / tau_scale))

        weight = 1 / (variance[:, None] + tau * tau)
        centre, width, log_mass = self._locate(tau, weight)
        log_mass += log_prior
        for_variance = log_mass + np.log(tau * tau)
        rows = np.maximum(log_mass - log_mass.max(), for_variance - for_variance.max()) > -_DEPTH
        mu, log_mass = self._lay_out(tau[rows], centre[rows], width[rows], step)
        log_mass += log_prior[rows, None]
        mass = np.exp(log_mass - log_mass.max())
        mass /= mass.sum()

        by_tau, tau = mass.sum(axis=1), tau[rows]
        self.value = float(np.clip((mass * mu).sum(), x.min(), x.max()))
        self.variance = float((mass * np.square(mu - self.value)).sum())
        self.mean_tau2 = float(by_tau @ (tau * tau))
        self.median_tau = least * math.sinh(_median(t[rows], by_tau, tau_step))
        self.weights = (weight / weight.sum(axis=0))[:, rows] @ by_tau
        tau = np.broadcast_to(tau[:, None], mu.shape)
        counts = mass * (1 + tau * tau / self.mean_tau2) > math.exp(-_DEPTH)
        self.mass, self.mu, self.tau = mass[counts] / mass[counts].sum(), mu[counts], tau[counts]
        row = counts.nonzero()[0]
        self._centre, self._width, self._step = centre[rows][row], width[rows][row], step
        self._row_starts = np.unique(row, return_index=True)[1]

    def _log_terms(self, lab: int, mu: Floats, tau: Floats) -> Floats:
        """Return a row for each σ of a lab, and a column for each node."""
        sigma, log_weight = self.sigmas[lab]
        return self.density(self.x[lab] - mu, tau, sigma[:, None]) + log_weight[:, None]

    def _log_density(self, mu: Floats, tau: Floats) -> Floats:
        log_density: Floats = -2 * np.log1p(np.square((mu - self.x.mean()) / self.mu_scale))
        for lab in range(len(self.x)):
            terms = self._log_terms(lab, mu, tau)
            largest = terms.max(axis=0)
            log_density += largest
            if len(terms) > 1:
                log_density += np.log(_exp(terms - largest).sum(axis=0))
        return log_density

    def _lay_out(
        self, tau: Floats, centre: Floats, width: Floats, step: float
    ) -> tuple[Floats, Floats]:
        """Return a row of nodes μ = centre + width·sinh t for each τ, and their log masses."""
        far = (self.span + 8 * np.hypot(tau, self.widest)) / width
        reach = np.arcsinh(np.minimum(far, 1e6))[:, None]
        most = math.ceil(reach.max() / step)
        t = (np.arange(-most, most) + (np.arange(len(tau)) * _STAGGER % 1)[:, None]) * step
        mu, within = centre[:, None] + width[:, None] * np.sinh(t), np.abs(t) <= reach
        log_mass = np.full(t.shape, -np.inf)
        log_mass[within] = self._log_density(mu[within], tau[within.nonzero()[0]])
        return mu, log_mass + np.log(width[:, None] * np.cosh(t))

    def _locate(self, tau: Floats, weight: Floats) -> tuple[Floats, Floats, Floats]:
        """Return for each τ the rough mean and standard deviation of μ, and the log mass."""
        mean = self.x @ weight / weight.sum(axis=0)
        # A large σ can absorb an outlier, and the peak is then far from the weighted mean.
        starts = np.stack(np.broadcast_arrays(mean, np.median(self.x), self.x.mean()))
        heights = self._log_density(starts.ravel(), np.tile(tau, 3)).reshape(3, -1)
        centre = starts[heights.argmax(axis=0), np.arange(len(tau))]
        width = 1 / np.sqrt(weight.sum(axis=0) + self.mu_scale**-2)
        log_total, rows = np.empty(len(tau)), np.arange(len(tau))
        for _ in range(_MOST_ZOOMS):
            mu, log_mass = self._lay_out(tau[rows], centre[rows], width[rows], _COARSE_STEP)
            largest = log_mass.max(axis=1)
            mass = np.exp(log_mass - largest[:, None])
            whole = mass.sum(axis=1)
            log_total[rows] = largest + np.log(whole)
            mean = (mass * mu).sum(axis=1) / whole
            sd = np.sqrt((mass * np.square(mu - mean[:, None])).sum(axis=1) / whole)
            spacing = _COARSE_STEP * np.hypot(width[rows], mean - centre[rows])
            centre[rows], width[rows] = mean, np.maximum(sd, spacing / 4)
            rows = rows[sd < 0.6 * spacing]
            if not rows.size:
                break
        return centre, width, log_total

    def own_variances(self, lab: int) -> tuple[Floats, Floats]:
        """Return a lab's σ² in a column, and the mass of each at each node."""
        terms = self._log_terms(lab, self.mu, self.tau)
        share = _exp(terms - terms.max(axis=0))
        return np.square(self.sigmas[lab][0])[:, None], share * (self.mass / share.sum(axis=0))

    def half_width(self, coverage: float) -> float:
        """Return the U for which μ lies within U of its mean with this probability.

        Along a row the density of t is the sinc series through the nodes, whose integral is Si.
        """
        from scipy.optimize import brentq
        from scipy.special import sici

        def place(mu: Floats | float) -> Floats:
            return np.asarray(np.arcsinh((mu - self._centre) / self._width) * np.pi / self._step)

        nodes = place(self.mu)

        def excess(limit: float) -> float:
            low, high = (sici(place(self.value + end) - nodes)[0] for end in (-limit, limit))
            return float((high - low) @ self.mass / np.pi - coverage)

        chebyshev = (self.variance / (1 - coverage)) ** 0.5
        if excess(chebyshev) <= 0:  # only if the probability is nearer to 1 than the nodes resolve
            return float(chebyshev)
        return float(brentq(excess, 0, chebyshev, xtol=1e-12 * chebyshev))

    def errors(self, mass: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
        """Return E(μ) − μ + N(0, ``variance``) as a mixture of some hundred Gaussians.

        Each is wide enough to reach the next node. Near ones are merged, which keeps the mean and
        the variance.
        """
        spacing = self._step * np.hypot(self._width, self.mu - self._centre)
        mass, variance = np.broadcast_arrays(mass, np.maximum(variance, np.square(0.4 * spacing)))
        chosen = mass > 1e-9
        mass, variance = mass[chosen], variance[chosen]
        centre = self.value - self.mu[chosen.nonzero()[-1]]
        place = np.rint(20 * np.arcsinh(centre / (4 * np.sqrt(variance)))).astype(np.intp)
        bins = _sizes(variance, variance.min()) * (np.ptp(place) + 1) + place - place.min()
        share = np.bincount(bins, mass)
        first, second = (
            np.bincount(bins, mass * term)[share > 0] / share[share > 0]
            for term in (centre, variance + centre * centre)
        )
        return share[share > 0] / share.sum(), first, second - first * first

    def by_tau(self, variance: Floats, mass: Floats) -> tuple[Floats, Floats]:
        """From a lab's variances and their mass at each node, to both for each τ."""
        variance, mass = np.broadcast_arrays(variance, np.atleast_2d(mass))
        # A result outside the reference value may have no uncertainty, and zero has no logarithm.
        variance = np.maximum(variance[:, self._row_starts], 1e-30)
        return variance, np.add.reduceat(mass, self._row_starts, axis=1)


def _sizes(variance: Floats, least: float) -> Indices:
    return np.asarray(np.rint(_SIZES * np.log(variance / least)), np.intp)


def _pair_half_widths(labs: Sequence[tuple[Floats, Floats]], coverage: float) -> Floats:
    """Return each pair's U, from each lab's variances and their masses for each τ.

    Given τ, the σ of two labs are taken as independent. Only μ ties them, and weakly.
    """
    least = 2 * min(variance.min() for variance, _ in labs)
    count = int(_sizes(2 * np.max([variance.max() for variance, _ in labs]), least)) + 1
    widths = np.empty((len(labs), len(labs)))
    for a, (variance_a, mass_a) in enumerate(labs):
        given_tau = mass_a / mass_a.sum(axis=0)
        shares, variances = np.empty((2, count, a + 1))
        for b, (variance_b, mass_b) in enumerate(labs[: a + 1]):
            variance = (variance_a[:, None] + variance_b).ravel()
            mass, bins = (given_tau[:, None] * mass_b).ravel(), _sizes(variance, least)
            shares[:, b] = np.bincount(bins, mass, count)
            variances[:, b] = np.bincount(bins, mass * variance, count)
        variances = np.divide(variances, shares, out=np.ones(shares.shape), where=shares > 0)
        row = half_width_of_mixture(shares, np.zeros(shares.shape), variances, coverage)
        widths[a, : a + 1] = widths[: a + 1, a] = row
    return widths


def _exp(power: Floats) -> Floats:
    """Return exp(power) in place, with a floor: subnormal numbers are slow, and add nothing."""
    return np.exp(np.maximum(power, -300, out=power), out=power)


def _sigma_nodes(
    u: float, dof: float, typical: float, span: float, count: int
) -> tuple[Floats, Floats]:
    """Return nodes σ that are evenly spaced in s = ln(σ/u), and their log weights before x."""
    if dof > 1e7:
        return np.array([u]), np.zeros(1)

    def above(depth: float) -> float:
        return float(depth / dof + min(0.5, (depth / dof) ** 0.5))

    # An outlying x can pull σ up to the values' span, but only while that costs less than τ does.
    far = math.log(math.hypot(u, span, typical) / u)
    highest = min(far + above(14), above(_DEPTH + (count + 1) * far))
    lowest = -math.log1p(2 * (_DEPTH / dof) ** 0.5 + 2 * _DEPTH / dof) / 2
    s = np.arange(lowest, highest, 1.1 / math.sqrt(2 * dof + 6))
    sigma = u * np.exp(s)
    return sigma, s - dof * (s + np.expm1(-2 * s) / 2) - np.log1p(np.square(sigma / typical))


def _median(t: Floats, mass: Floats, step: float) -> float:
    """Return the median of t > 0, whose even density is the sinc series through these nodes."""
    from scipy.special import sici

    low, high = 0.0, float(t[-1])
    for _ in range(5):
        trials = np.linspace(low, high, 17)[:, None]
        below = (sici((trials - t) * np.pi / step)[0] + sici((trials + t) * np.pi / step)[0]) @ mass
        first = max(int((below >= np.pi / 2).argmax()), 1)
        low, high = float(trials[first - 1, 0]), float(trials[first, 0])
    return float(np.interp(np.pi / 2, below[first - 1 : first + 1], (low, high)))


def fit_hierarchy(density: Density, step: float, sample: Sample, options: Options) -> Fit:
    """Fit each point, with nodes of μ that are ``step`` standard deviations apart.

    As in the Tree, dᵢ is distributed as xᵢ − μ + N(0, τ² + σᵢ²), or without τ² where its "dark
    uncertainty" is ignored. A lab outside the reference value has σᵢ = uᵢ.
    """
    (labs, points), count, coverage = sample.x.shape, sample.count, options.coverage
    value, variance, tau, expanded = np.empty((4, points))
    own, expanded_d, below, above = np.empty((4, labs, points))
    weights, lacking = np.empty((count, points)), np.empty(points, dtype=bool)
    pairs = np.empty((labs, labs, points)) if options.pairs and coverage is not None else None
    if not options.between_lab:
        step /= _CLOSER_WITHOUT_TAU
    for point in range(points):
        inputs = (part[:count, point].copy() for part in (sample.x, sample.variance, sample.dof))
        posterior = _Posterior(density, step, *inputs)
        value[point], variance[point], tau[point] = (
            posterior.value,
            posterior.variance,
            posterior.median_tau,
        )
        weights[:, point], lacking[point] = posterior.weights, posterior.lacks_scatter
        dark = posterior.tau * posterior.tau * options.between_lab
        by_tau = []
        for lab in range(labs):
            outside = sample.variance[lab, point], posterior.mass
            stated, mass = posterior.own_variances(lab) if lab < count else outside
            own[lab, point] = (mass * stated).sum() + posterior.mean_tau2 * options.between_lab
            errors = posterior.errors(mass, stated + dark)
            below[lab, point], above[lab, point] = sides_of_mixture(*errors, coverage)
            if coverage is not None:
                expanded_d[lab, point] = half_width_of_mixture(*errors, coverage)
            if pairs is not None:
                by_tau.append(posterior.by_tau(stated + dark, mass))
        if coverage is not None:
            expanded[point] = posterior.half_width(coverage)
            if pairs is not None:
                pairs[:, :, point] = _pair_half_widths(by_tau, coverage)
    return Fit(
        value,
        variance,
        own + variance,
        own,
        tau2=tau * tau,
        sensitivities=weights,
        is_independent=True,
        expanded=None if coverage is None else expanded,
        expanded_d=None if coverage is None else expanded_d,
        expanded_pairs=pairs,
        sides_d=(below, above),
        variant=lacking,
    )
