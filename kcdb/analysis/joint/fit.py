"""The joint fit at one point of a root: a DoE for each lab, and an offset for each artefact."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcdb.analysis.reference.correlations import Correlations, covariance
from kcdb.errors import InputError
from kcdb.stats.gls import Floats, fit_gls, positive_definite

Columns = dict[str, NDArray[Any]]
Stated = Mapping[tuple[str, int], Correlations]


class NoFitError(InputError):
    """The observations at a point admit no fit. The message says why."""


@dataclass(frozen=True)
class Fit:
    labs: NDArray[np.str_]  # sorted
    d: Floats
    covariance: Floats
    chi2: float
    dof: int


def take(rows: Columns, chosen: slice | NDArray[Any]) -> Columns:
    return {name: column[chosen] for name, column in rows.items()}


def fit_point(rows: Columns, stated: Stated) -> Fit:
    """Fit y = Δ(lab) + b(artefact) + e by GLS, as in Sutton, Metrologia 41 (2004) 272.

    An anchored observation has no b. The root's share the error of its reference value,
    wᵀe + η, so with M = I − 1wᵀ their covariance is V = M·cov(e)·Mᵀ + u²(η)·11ᵀ.

    V is singular for a weighted mean, whose DoEs sum to zero with its weights. An error s that
    is common to all anchored observations moves every Δ alike and so changes neither the
    estimates nor χ²: the fit is solved with one, and its gain G gives cov(Δ) = G·V·Gᵀ without.
    """
    rows = _without_repeated_quotes(rows)
    if len(exact := np.flatnonzero(rows["variance"] == 0)):
        raise NoFitError(
            "joint-zero-uncertainty",
            "the uncertainty of {lab} in {comparison} is zero, so the fit cannot weigh it. Give "
            "it more digits, or use {--basis=linked}.",
            lab=str(rows["lab"][exact[0]]),
            comparison=rows["comparison"][exact[0]],
        )
    labs, lab = np.unique(rows["lab"], return_inverse=True)
    errors = _errors(rows, lab, stated)
    if not positive_definite(errors[None])[0]:
        raise NoFitError(
            "joint-correlations-impossible",
            "the recipes' correlations cannot all hold together. Make same_lab_correlation, "
            "correlations or the shared components smaller.",
        )
    root, anchored = rows["is_root"].astype(float), rows["is_anchored"]
    centring = np.eye(len(lab)) - np.outer(root, rows["weight"])
    common = rows["reference_variance"].max() + rows["constraint_u"].max() ** 2
    v = centring @ errors @ centring.T + common * np.outer(root, root)

    offsets = rows["block"][:, None] == np.unique(rows["block"][~anchored])
    _check_connected(lab, offsets, anchored)
    design = np.hstack([np.eye(len(labs))[lab], offsets])
    regular = v + rows["variance"][anchored].min() * np.outer(anchored, anchored)
    fits = fit_gls(design, rows["y"][None], regular[None])
    gain = fits.gain[0, : len(labs)]
    return Fit(labs, fits.estimate[0, : len(labs)], gain @ v @ gain.T, fits.chi2[0], fits.dof)


def _without_repeated_quotes(rows: Columns) -> Columns:
    """Keep one copy of a lab's DoE in a target: the first quoted one, if any is."""
    quoted = np.flatnonzero(rows["is_quoted"])
    keep = np.ones(len(rows["lab"]), dtype=bool)
    for row in quoted:
        if keep[row]:
            keep &= (rows["lab"] != rows["lab"][row]) | (rows["member"] != rows["member"][row])
            keep[row] = True
    return take(rows, keep) if quoted.size else rows


def _errors(rows: Columns, lab: NDArray[np.intp], stated: Stated) -> Floats:
    """Return the covariance of the observations' own errors."""
    u, block = rows["u"], rows["block"]
    errors = np.zeros((len(u), len(u)))
    for first in np.unique(block, return_index=True)[1] if stated else ():
        if between := stated.get((rows["comparison"][first], rows["point_id"][first])):
            own = np.flatnonzero(block == block[first])
            found = covariance(list(rows["lab"][own]), len(own), u[None, own], between)
            errors[np.ix_(own, own)] = found[0]

    # One figure for all of a lab's results: a figure for each link could contradict the others.
    by_lab = np.zeros(lab.max() + 1)
    np.maximum.at(by_lab, lab, rows["same_lab_correlation"])
    siblings = (rows["member"][:, None] == rows["member"]) & (block[:, None] != block)
    of_parts = np.minimum.outer(rows["artefact_correlation"], rows["artefact_correlation"])
    r = np.maximum(by_lab[lab], siblings * of_parts) * (lab[:, None] == lab)
    errors = np.where(r > 0, r * np.outer(u, u), errors)
    np.fill_diagonal(errors, rows["variance"])
    return errors


def _check_connected(
    lab: NDArray[np.intp], offsets: NDArray[np.bool_], anchored: NDArray[np.bool_]
) -> None:
    reached = anchored
    while not reached.all():
        known = np.bincount(lab, reached)[lab] > 0
        further = reached | offsets[:, offsets[known].any(axis=0)].any(axis=1)
        if (further == reached).all():
            raise NoFitError(
                "joint-cut-off", "an artefact has no lab in common with the rest. Check link.labs."
            )
        reached = further
