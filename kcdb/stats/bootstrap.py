"""The parametric bootstrap of Koepke, Lafarge, Possolo and Toman, Metrologia 54 (2017) S34."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from kcdb.stats.between_lab import excess_slope
from kcdb.stats.intervals import check_draws, expand_draws
from kcdb.stats.sample import Fit, Floats, Options, Sample, chi_squared, others, total
from kcdb.stats.weighted_sums import Weighting


def resample(
    method: Weighting, sample: Sample, fit: Fit, options: Options, *, left_out: bool
) -> Fit:
    """Replace a fit's uncertainties by those of simulated comparisons.

    Each replicate draws τ², then Xᵢ ~ N(0, uᵢ² + τ²) and stated uncertainties uᵢ√(νᵢ/χ²(νᵢ)), and
    is fitted again to give M. U(dᵢ) is the quantile of |Xᵢ − M|, and a pair's that of |Xᵢ − Xⱼ|.
    ``left_out`` asks for the paper's leave-one-out scheme, which holds for the labs outside.
    """
    (labs, points), dof = sample.x.shape, sample.dof
    check_draws(labs, options.replicates)
    variance, expanded, error = np.empty((3, labs + 1, points))
    pairs = np.zeros((3, labs, labs, points)) if options.pairs else None
    pair_variance = sample.variance.copy()
    for point in range(points):
        # Every point starts from the seed, so its answer does not depend on the batch.
        random = np.random.default_rng(options.seed)
        at_point = Sample(sample.x[:, point, None], sample.variance[:, point, None], sample.count)
        tau2 = np.zeros(1)
        if fit.tau2 is not None:
            tau2 = _draw_tau2(at_point, fit.tau2[point], options, random.spawn(1)[0])
        if options.between_lab:
            pair_variance[:, point] += tau2.mean()

        predicted = left_out and fit.tau2 is not None
        if predicted:
            centre_variance = fit.variance[point] * _knapp_hartung(method, at_point)
            errors = _predict(at_point, dof[:, point], tau2, centre_variance, options, random)
        else:
            errors = _refit(method, at_point, dof[:, point], tau2, options, random)
        if pairs is not None:
            for lab in range(labs - 1):
                of_pairs = expand_draws(errors[lab + 1 : labs] - errors[lab], options.coverage)
                pairs[:, lab, lab + 1 :, point] = pairs[:, lab + 1 :, lab, point] = of_pairs
        errors[:labs] -= errors[labs]
        variance[:, point], expanded[:, point], error[:, point] = expand_draws(
            errors, options.coverage
        )
        if predicted:
            # The variance of draws from a t with few degrees of freedom never settles.
            variance[:labs, point] = pair_variance[:, point] + centre_variance
    return replace(
        fit,
        variance=variance[labs],
        d_variance=variance[:labs],
        pair_variance=pair_variance,
        dof=None,
        expanded=expanded[labs],
        expanded_d=expanded[:labs],
        mc_error_d=error[:labs],
        u_pairs=None if pairs is None else np.sqrt(pairs[0]),
        expanded_pairs=None if pairs is None else pairs[1],
        mc_error_pairs=None if pairs is None else pairs[2],
    )


def _draw_tau2(sample: Sample, estimate: float, options: Options, random: Generator) -> Floats:
    """Draw χ² from a gamma distribution with its mean and variance, and solve for τ².

    With P = diag(w) − wwᵀ/W, the mean is n − 1 + τ² tr P and the variance is
    2(n − 1) + 4τ² tr P + 2τ⁴ tr P². Biggerstaff and Tweedie, Stat. Med. 16 (1997) 753.
    Where the estimate was cut off at zero, the mean is the observed χ² if that is lower.
    """
    x, variance = sample.inside
    weight, dof = 1 / variance, sample.count - 1
    slope = excess_slope(weight).item()
    square = total(weight**2 * (others(weight) ** 2 + others(weight**2))) / total(weight) ** 2
    tau2 = estimate or min(0.0, (chi_squared(x, weight).item() - dof) / slope)
    mean = dof + slope * tau2
    if mean < 1e-9:
        return np.zeros(1)
    spread = 2 * max(dof + 2 * slope * tau2 + square.item() * tau2**2, mean**2 / dof)
    chi2 = random.gamma(mean**2 / spread, spread / mean, options.replicates)
    return np.maximum(chi2 - dof, 0) / slope


def _refit(
    method: Weighting,
    sample: Sample,
    dof: Floats,
    tau2: Floats,
    options: Options,
    random: Generator,
) -> Floats:
    """Return the labs' simulated errors and, in a last row, those of the reference value."""
    labs, count = len(sample.x), sample.count
    errors = np.empty((labs + 1, options.replicates))
    own = random.standard_normal(out=errors[:labs])
    if options.between_lab:
        own *= np.sqrt(sample.variance + tau2)
        x = own[:count]
    else:
        own *= np.sqrt(sample.variance)
        x = own[:count] + np.sqrt(tau2) * random.standard_normal((count, options.replicates))
    stated = np.repeat(sample.inside[1], options.replicates, axis=1)
    for lab in np.flatnonzero(np.isfinite(dof[:count])):
        stated[lab] *= dof[lab] / random.chisquare(dof[lab], options.replicates)
    weight = method.weigh(x, stated)[0]
    errors[labs] = total(weight * x) / total(weight)
    return errors


def _knapp_hartung(method: Weighting, sample: Sample) -> float:
    """max(1, Σ wᵢrᵢ²/(n − 1)). Röver, Knapp and Friede, BMC Med. Res. Methodol. 15 (2015) 99."""
    if method.is_equal:
        return 1.0  # Its variance already follows the scatter.
    x, variance = sample.inside
    weight = method.weigh(x, variance)[0]
    return max(1.0, float(chi_squared(x, weight)[0]) / (sample.count - 1))


def _predict(
    sample: Sample,
    dof: Floats,
    tau2: Floats,
    centre_variance: float,
    options: Options,
    random: Generator,
) -> Floats:
    """Return errors as ``_refit`` does, each from a Student's t and independent of the rest."""
    errors = np.zeros((len(sample.x) + 1, options.replicates))
    errors[-1] = centre_variance**0.5 * _unit_t(sample.count - 1, options, random)
    for lab in range(sample.count, len(sample.x)):
        variance = sample.variance[lab] + (tau2 if options.between_lab else 0)
        errors[lab] = np.sqrt(variance) * _unit_t(dof[lab], options, random)
    return errors


def _unit_t(dof: float, options: Options, random: Generator) -> Floats:
    """Draw from Student's t, scaled to a standard deviation of 1.

    It has none at 1 and 2 degrees of freedom, where the NIST Consensus Builder divides by 2.665
    and 1.980. Interpolating up to 3 avoids the pole of √(ν/(ν − 2)), which would shrink U to 0.
    """
    if np.isinf(dof):
        return random.standard_normal(options.replicates)
    sd = (dof / (dof - 2)) ** 0.5 if dof >= 3 else np.interp(dof, (1, 2, 3), (2.665, 1.98, 3**0.5))
    return random.standard_t(dof, options.replicates) / float(sd)
