"""Generalised least squares for results that are correlated, with or without a link.

Without a link the model is x = a + e, for the artefact's value a. With one it is x = a + Δ + e,
and each link lab's DoE in the target is one more observation of its bias Δ. The constraint that
the target's reference value is true has an uncertainty, which all those observations share.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kcdb.analysis.frames import Frames, at_points, figure, quadrature, size
from kcdb.analysis.problems import at, refuse
from kcdb.analysis.reference.correlations import (
    Correlations,
    StatedCorrelations,
    correlate,
    covariance,
)
from kcdb.analysis.reference.values import Outcome
from kcdb.analysis.terms import Kind, Terms, ids
from kcdb.messages import Message
from kcdb.stats.least_squares import fit_gls, positive_definite
from kcdb.stats.propagation import NONE, Floats, Ids

_NUMBERS = ("in_reference", "x", "u", "u_x", "u_fit", "term", "result_term")
_OF_POINT = ("p", "level", "common_u", "constraint_u")

_Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class _Alike:
    """Points whose observations have one pattern. Labs are named by their first place in it."""

    places: Ids  # (B,), among the points
    labs: list[str]
    measured: int
    stated: Correlations
    rows: Ids  # (B, observations), the measured ones first


def by_gls(
    record: Frames,
    points: pl.DataFrame,
    measured: pl.DataFrame,
    terms: Terms,
    link_labs: pl.DataFrame | None = None,
) -> Iterator[Outcome]:
    """Fit these points. ``link_labs`` holds the link labs' DoEs in the target, for a linked fit."""
    if points.is_empty():
        return
    observed = at_points(measured, points["p"])
    inherited = pl.lit(0.0)
    if link_labs is not None:
        points = points.join(link_labs.select("p", "target_common_u").unique("p"), on="p")
        inherited = quadrature(pl.col("inherited_u"), pl.col("target_common_u"))
        alone = (pl.col("target_u") ** 2 - pl.col("target_common_u") ** 2).sqrt()
        theirs = link_labs.select("p", "lab", pl.col("^target_result.*$"), x="target_d", u_x=alone)
        theirs = theirs.with_columns(
            link_labs["target_term"].alias("term"), in_reference=True, u_fit="u_x"
        ).rename({"target_result_term": "result_term", "target_result_u": "u"})
        observed = pl.concat([observed, theirs], how="diagonal").sort("p", maintain_order=True)
    constraint = figure("constraint_u", size())
    points = points.with_columns(constraint, common_u=quadrature(constraint, inherited))
    stated, points = StatedCorrelations(record, points), _with_patterns(points, observed)
    of_row = {name: observed[name].to_numpy() for name in _NUMBERS}
    of_row["result_term"] = ids(observed, "result_term")
    of_point = {name: points[name].to_numpy() for name in _OF_POINT}
    fits, rows = [], []
    for alike in _group_alike(points, stated):
        arrays = {name: array[alike.rows] for name, array in of_row.items()}
        arrays |= {name: array[alike.places] for name, array in of_point.items()}
        fits.append(_fit(alike, arrays, _checked_covariance(alike, arrays, points), terms))
        rows.append(alike.rows[:, : alike.measured].ravel())
    reference, degrees, covariances = zip(*fits, strict=True)
    kind = "GLS mean" if link_labs is None else "GLS; the artefact's value on the target's scale"
    lists = pl.concat(pl.Series("covariances", matrix).arr.to_list() for matrix in covariances)
    yield (
        _joined(reference).with_columns(convention=pl.lit(kind)),
        observed[np.concatenate(rows)].hstack([*_joined(degrees), lists]),
    )


def _joined(parts: Sequence[_Arrays]) -> pl.DataFrame:
    return pl.DataFrame(
        {name: np.concatenate([part[name].ravel() for part in parts]) for name in parts[0]}
    )


def _with_patterns(points: pl.DataFrame, observed: pl.DataFrame) -> pl.DataFrame:
    patterns = (
        observed.with_row_index("row")
        .group_by("p", maintain_order=True)
        .agg(pl.col("row").first(), labs="lab", used="in_reference", n=pl.col("entry_id").count())
    )
    needed = points.select(*_OF_POINT, "comparison", "artefact", "point")
    return patterns.join(needed, on="p", maintain_order="left")


def _group_alike(points: pl.DataFrame, stated: StatedCorrelations) -> Iterator[_Alike]:
    groups: dict[Hashable, list[tuple[list[int], list[str], Correlations]]] = defaultdict(list)
    by_labs = points.with_row_index("at").group_by("comparison", "labs", "used", "n")
    for _, labs, used, n, places, numbers in by_labs.agg("at", "p").iter_rows():
        codes = {lab: str(labs.index(lab)) for lab in labs}
        own = stated(numbers)
        pairs = sorted((codes[a], codes[b], r) for a, b, r in own.pairs if {a, b} <= codes.keys())
        shared = [({codes[lab] for lab in sharers if lab in codes}, u) for sharers, u in own.shared]
        pattern = [codes[lab] for lab in labs]
        key = (
            n,
            *pattern,
            *used,
            own.same_lab,
            *pairs,
            *(frozenset(sharers) for sharers, _ in shared),
        )
        groups[key].append((places, pattern, Correlations(own.same_lab, pairs, shared)))
    first_row, measured = ids(points, "row"), ids(points, "n")
    for members in groups.values():
        chosen = np.concatenate([places for places, _, _ in members])
        _, pattern, first = members[0]
        shared = [
            (holders, np.concatenate([member.shared[index][1] for _, _, member in members]))
            for index, (holders, _) in enumerate(first.shared)
        ]
        rows = first_row[chosen, None] + np.arange(len(pattern))
        yield _Alike(chosen, pattern, int(measured[chosen[0]]), replace(first, shared=shared), rows)


def _checked_covariance(alike: _Alike, arrays: _Arrays, points: pl.DataFrame) -> Floats:
    v = covariance(alike.labs, alike.measured, arrays["u_x"], alike.stated)
    np.einsum("bii->bi", v)[:] = arrays["u_fit"] ** 2
    sound = positive_definite(v) if arrays["u_fit"].all() else arrays["u_fit"].all(axis=1)
    if not np.all(sound):
        refuse(
            points[alike.places[~sound]],
            lambda row: Message(
                "correlations-impossible",
                "reference: the correlation matrix is not positive definite{where}, so no results "
                "can be correlated so. Make same_lab_correlation, correlations or the shared "
                "components smaller.",
                where=at(row),
            ),
        )
    if alike.measured < len(alike.labs) and not arrays["in_reference"].all():
        refuse(
            points[alike.places],
            lambda _: Message(
                "gls-link-fits-all",
                "a GLS link fits every result; name a lab under its table's skip to leave it out.",
            ),
        )
    return v


def _correlate_results(alike: _Alike, arrays: _Arrays, terms: Terms) -> None:
    """Give the results' terms their covariances.

    A link lab's error here is r times its error in the target, plus a new one.
    """
    n, labs, stated = alike.measured, alike.labs, alike.stated
    if not (stated.same_lab or stated.pairs or stated.shared):
        return
    u, results = arrays["u"][:, :n], arrays["result_term"][:, :n]
    errors = covariance(labs[:n], n, u, stated)
    for place in range(n, len(labs)):
        there, size_there = arrays["result_term"][:, place, None], arrays["u"][:, place, None]
        is_known = (there != NONE) & (size_there > 0)
        carried = stated.same_lab * u * (np.array(labs[:n]) == labs[place]) * is_known
        errors -= carried[:, :, None] * carried[:, None, :]
        terms.connect(results, there, carried / np.where(is_known, size_there, 1))
    correlate(terms, results, labs[:n], errors, stated)


def _fit(
    alike: _Alike, arrays: _Arrays, v: Floats, terms: Terms
) -> tuple[_Arrays, _Arrays, Floats]:
    """Return the columns for the points, those for their results, and each result's covariances."""
    count, n, used = len(alike.places), alike.measured, arrays["in_reference"][0]
    own = np.arange(len(alike.labs)) < n
    y = arrays["x"] - arrays["level"][:, None] * own
    v += arrays["common_u"][:, None, None] ** 2 * np.outer(~own, ~own)
    _correlate_results(alike, arrays, terms)

    weight = np.full((count, n), np.nan)
    if own.all():
        fits = fit_gls(np.ones((used.sum(), 1)), y[:, used], v[:, used][:, :, used])
        weight[:], weight[:, used] = 0, fits.gain[:, 0]
        d, between, value_gain, lab_terms = y - fits.estimate, v, weight, arrays["term"]
        residual = np.eye(n) - weight[:, None, :]
        variance = ((residual @ v) * residual).sum(axis=2).clip(0)
    else:
        column = np.unique(alike.labs, return_inverse=True)[1]
        fits = fit_gls(np.column_stack([np.eye(column.max() + 1)[column], own]), y, v)
        d, between = fits.estimate[:, column[:n]], fits.covariance[:, column[:n]][:, :, column[:n]]
        variance, value_gain = np.einsum("bii->bi", between), fits.gain[:, -1]
        # A bias plus the artefact's value is the lab's result, unless something checks that.
        lab_terms = terms.combine(arrays["term"], fits.gain[:, column[:n]] + value_gain[:, None])
    shared = terms.add(arrays["p"], Kind.LINK, arrays["constraint_u"])[:, None]
    terms.connect(shared, arrays["term"], np.where(np.abs(value_gain) > 1e-13, -value_gain, 0))
    reference = {
        "p": arrays["p"],
        "value": arrays["level"] + fits.estimate[:, -1],
        "u": np.sqrt(fits.covariance[:, -1, -1]),
        "chi2": fits.chi2,
        "dof": np.full(count, fits.dof),
    }
    degrees = {
        "weight": weight,
        "d": d,
        "u_d": np.sqrt(variance),
        "pair_d": d,
        "pair_u": np.sqrt(np.einsum("bii->bi", between)),
        "slot": np.tile(np.arange(1, n + 1), count),
        "lab_term": lab_terms,
        "shared_term": shared.repeat(n),
    }
    return reference, degrees, np.ascontiguousarray(between).reshape(-1, n)
