"""Each design as a case of the one linear model x = Xβ + e. Arrays in, linear maps out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kcdb.errors import InputError
from kcdb.stats.gls import fit_gls, free_unknowns, indicators, residual_chi2
from kcdb.stats.sample import Flags, Floats, total
from kcdb.stats.weighted_sums import cut_off

# From the mean u² of each lab in the reference value, to its weight in a network's constraint.
CONSTRAINT_WEIGHTS: dict[str, Callable[[Floats], Floats]] = {
    "result": np.reciprocal,
    "equal": np.ones_like,
    "cutoff": lambda variance: 1 / cut_off(variance),
}


@dataclass(frozen=True)
class Layout:
    """Who measured what, and when. Each field has an item for each of n results."""

    labs: tuple[str, ...]
    artefacts: tuple[str, ...]
    counts: Flags
    """Whether the result is in the reference value."""
    years: Floats | None
    """From the date of reference, if a drift is to be fitted."""

    @cached_property
    def by_lab(self) -> Floats:
        return indicators(self.labs)

    @cached_property
    def by_artefact(self) -> Floats:
        return indicators(self.artefacts)

    @cached_property
    def by_slope(self) -> Floats:
        if self.years is None:
            return self.by_artefact[:, :0]
        return self.by_artefact * self.years[:, None]


@dataclass(frozen=True)
class Solution:
    """For B fits, the maps (B, m, n) that give each answer from the n results."""

    values: Floats
    """To each artefact's value."""
    slopes: Floats
    """To each artefact's drift per year. It has no rows if no drift is fitted."""
    means: Floats
    """To each result's DoE, from the results minus their artefacts' values on their dates.

    In a network that DoE is the lab's bias, a weighted mean of such differences.
    """
    weights: Floats
    """(B, n) The result's weight in its artefact's value, or its lab's in the constraint."""
    chi2: Floats
    dof: Floats


def fit_loops(layout: Layout, y: Floats, covariance: Floats) -> Solution:
    """x = the artefact's value + e, and d = x − that value.

    A drift is fitted first, from the labs' repeats alone: with a value for each lab and artefact,
    no difference between two labs can pass for a slope.
    """
    used, count = layout.counts, len(layout.labs)
    if lacking := _named(layout.artefacts, used @ layout.by_artefact == 0):
        raise InputError(
            "loop-undetermined",
            "no result for the artefact {artefacts} counts in the reference value, so its value "
            "cannot be determined. Include a lab that measured it.",
            artefacts=lacking,
        )
    slopes = np.zeros((len(y), 0, count))
    if layout.years is not None:
        own = indicators(list(zip(layout.labs, layout.artefacts, strict=True)))
        design = np.hstack([own, layout.by_slope])
        _check_slopes(layout, design)
        slopes = fit_gls(design, y, covariance).gain[:, own.shape[1] :]
    corrected = np.eye(count) - layout.by_slope @ slopes
    fits = fit_gls(layout.by_artefact[used], y[:, used], covariance[:, used][:, :, used])
    values = fits.gain @ corrected[:, used]
    weights = np.zeros(y.shape)
    weights[:, used] = (fits.gain * layout.by_artefact[used].T).sum(axis=1)
    chi2, dof = fits.chi2, np.full(len(y), float(fits.dof))
    if layout.years is not None:
        u = np.sqrt(np.einsum("bii->bi", covariance))[:, used, None]
        residuals = (corrected - layout.by_artefact @ values)[:, used] / u
        chi2, dof = residual_chi2(residuals, y, covariance)
    means = np.broadcast_to(np.eye(count), covariance.shape)
    return Solution(values, slopes, means, weights, chi2, dof)


def fit_network(layout: Layout, y: Floats, covariance: Floats, weighting: str) -> Solution:
    """x = the lab's bias + the artefact's value + slope·t + e, with Σ w·bias = 0.

    The design is that of Koo and Clare, Metrologia 49 (2012) 340, and the drift that of Zhang,
    Liu, Sedransk and Strawderman, Metrologia 41 (2004) 231. A lab outside the reference value has
    w = 0, and its results still tie the artefacts together.
    """
    lab_counts = layout.counts @ layout.by_lab > 0
    if not lab_counts.any():
        raise InputError("network-without-reference", "no lab counts in the reference value.")
    fitted = layout.counts | (layout.by_lab @ lab_counts == 0)
    if layout.years is not None and not fitted.all():
        raise InputError(
            "network-partly-included",
            "only some results of {labs} count in the reference value, but a network fits a lab's "
            "bias and the drift from the same results. Include them all: the lab still counts "
            "once. To drop a result, name it in its table's skip.",
            labs=_named(layout.labs, ~fitted @ layout.by_lab > 0),
        )
    by_lab, labs = layout.by_lab[fitted], len(lab_counts)
    design = np.hstack([layout.by_lab, layout.by_artefact, layout.by_slope])[fitted]
    _check_ties(layout, fitted)
    _check_slopes(layout, design)
    covariance = covariance[:, fitted][:, :, fitted]

    mean_variance = (np.einsum("bii->bi", covariance)[:, None] @ by_lab)[:, 0] / by_lab.sum(axis=0)
    weights = CONSTRAINT_WEIGHTS[weighting](mean_variance[:, lab_counts].T)
    constraint = np.zeros((len(y), design.shape[1]))
    constraint[:, np.flatnonzero(lab_counts)] = (weights / total(weights)).T
    fits = fit_gls(design, y[:, fitted], covariance, constraint)
    gain = np.zeros((*fits.estimate.shape, len(fitted)))
    gain[:, labs:, fitted] = fits.gain[:, labs:]
    gain[:, :labs, fitted] = fit_gls(by_lab, y[:, fitted], covariance).gain
    means, values, slopes = np.split(gain, [labs, labs + layout.by_artefact.shape[1]], axis=1)
    lab_of = layout.by_lab.argmax(axis=1)
    dof = np.full(len(y), float(fits.dof))
    return Solution(values, slopes, means[:, lab_of], constraint[:, lab_of], fits.chi2, dof)


def _named(names: tuple[str, ...], chosen: Flags) -> list[str]:
    """Return the names of the chosen columns of ``indicators(names)``."""
    return [name for name, keep in zip(dict.fromkeys(names), chosen, strict=True) if keep]


def _check_ties(layout: Layout, fitted: Flags) -> None:
    """Refuse a network that falls into parts, and name what is outside the largest."""
    from scipy.sparse.csgraph import connected_components

    members = np.hstack([layout.by_lab, layout.by_artefact])[fitted]
    count, part = connected_components(members.T @ members, directed=False)
    if count > 1:
        labs = layout.by_lab.shape[1]
        apart = part != np.bincount(part[:labs]).argmax()
        raise InputError(
            "network-cut-off",
            "{names} cannot be compared with the rest, since no lab measured an artefact of both "
            "parts. Add a result that ties them together, or leave that part out.",
            names=[
                *(f"the lab {name}" for name in _named(layout.labs, apart[:labs])),
                *(f"the artefact {name}" for name in _named(layout.artefacts, apart[labs:])),
            ],
        )


def _check_slopes(layout: Layout, design: Floats) -> None:
    """Refuse a design that leaves a slope open. The slopes are its last columns."""
    count = layout.by_slope.shape[1]
    if count and (free := free_unknowns(design)[-count:]).any():
        names = ", ".join(_named(layout.artefacts, free))
        raise InputError(
            "drift-undetermined",
            "the drift of the artefact{artefacts} cannot be fitted, since no lab measured it on "
            "two dates. Add the pilot's repeats, or state per_year in place of fit.",
            artefacts=names and f" {names}",
        )
