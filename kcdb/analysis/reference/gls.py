"""Generalised least squares for results that are correlated, with or without a link.

Without a link the model is x = a + e, for the artefact's value a. With one it is x = a + Δ + e,
and each link lab's DoE in the target is one more observation of its bias Δ. The constraint that
the target's reference value is true has an uncertainty, which all those observations share.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kcdb.analysis.frames import at_points, quadrature
from kcdb.analysis.model.errors import ErrorModel, impossible
from kcdb.analysis.model.sizes import figure
from kcdb.analysis.problems import at, refuse
from kcdb.analysis.reference.values import Outcome
from kcdb.analysis.terms import Kind, Terms, ids, rest
from kcdb.messages import Message
from kcdb.stats.least_squares import fit_gls, positive_definite
from kcdb.stats.propagation import Floats, Ids

_NUMBERS = ("in_reference", "x", "u_fit", "term")
_OF_POINT = ("p", "level", "common_u", "constraint_u", "root_u")

_Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class _Alike:
    """Points whose observations have one pattern. Labs are named by their first place in it."""

    places: Ids  # (B,), among the points
    labs: list[str]
    measured: int
    rows: Ids  # (B, observations), the measured ones first


def by_gls(
    points: pl.DataFrame,
    measured: pl.DataFrame,
    model: ErrorModel,
    terms: Terms,
    link_labs: pl.DataFrame | None = None,
) -> Iterator[Outcome]:
    """Fit these points. ``link_labs`` holds the link labs' DoEs in the target, for a linked fit."""
    if points.is_empty():
        return
    observed = at_points(measured, points["p"])
    if link_labs is None:
        points = points.with_columns(common_u=0.0, constraint_u=0.0, root_u=0.0)
    else:
        points = _with_constraint(points, link_labs)
        alone = (pl.col("target_u") ** 2 - pl.col("target_common_u") ** 2).sqrt()
        theirs = link_labs.select(
            "p", "lab", x="target_d", u=alone, u_fit=alone, term="target_term"
        )
        theirs = theirs.with_columns(kind=pl.lit("quoted"), in_reference=True)
        observed = pl.concat([observed, theirs], how="diagonal").sort("p", maintain_order=True)
    common = model.among(observed, "own" if link_labs is None else "inherited")
    points = _with_patterns(points, observed)
    of_row = {name: observed[name].to_numpy() for name in _NUMBERS}
    of_point = {name: points[name].to_numpy() for name in _OF_POINT}
    fits, rows = [], []
    for alike in _group_alike(points):
        arrays = {name: array[alike.rows] for name, array in of_row.items()}
        arrays |= {name: array[alike.places] for name, array in of_point.items()}
        v = _checked_covariance(alike, arrays, common.between(alike.rows), points)
        fits.append(_fit(alike, arrays, v, terms))
        rows.append(alike.rows[:, : alike.measured].ravel())
    reference, degrees, covariances = zip(*fits, strict=True)
    kind = "GLS mean" if link_labs is None else "GLS; the artefact's value on the target's scale"
    lists = pl.concat(pl.Series("covariances", matrix).arr.to_list() for matrix in covariances)
    yield (
        _joined(reference).with_columns(convention=pl.lit(kind)),
        observed[np.concatenate(rows)].hstack([*_joined(degrees), lists]),
    )


def _with_constraint(points: pl.DataFrame, link_labs: pl.DataFrame) -> pl.DataFrame:
    """Add ``common_u``, which the DoEs in the target share. It holds ``constraint_u`` once."""
    carried = link_labs.group_by("p").agg(pl.col("target_common_u", "target_reference_u").min())
    common = pl.col("target_common_u")
    there = pl.max_horizontal(common, "target_reference_u")
    more = (figure("constraint_u") ** 2 - there * there).clip(0).sqrt()
    return points.join(carried, on="p").with_columns(
        figure("constraint_u"),
        common_u=quadrature(more, quadrature(pl.col("inherited_u"), common)),
        root_u=pl.col("target_root_u") / (pl.col("factor") * pl.col("target_to_root")),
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


def _group_alike(points: pl.DataFrame) -> Iterator[_Alike]:
    groups: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    by_labs = points.with_row_index("at").group_by("labs", "used", "n").agg("at")
    for labs, used, n, places in by_labs.iter_rows():
        groups[n, tuple(str(labs.index(lab)) for lab in labs), *used] += places
    first_row = ids(points, "row")
    for (n, pattern, *_), places in groups.items():
        rows = first_row[places, None] + np.arange(len(pattern))
        yield _Alike(np.array(places), list(pattern), n, rows)


def _checked_covariance(alike: _Alike, arrays: _Arrays, v: Floats, points: pl.DataFrame) -> Floats:
    np.einsum("bii->bi", v)[:] = arrays["u_fit"] ** 2
    sound = positive_definite(v) if arrays["u_fit"].all() else arrays["u_fit"].all(axis=1)
    if not np.all(sound):
        refuse(points[alike.places[~sound]], lambda row: impossible(at(row)))
    if alike.measured < len(alike.labs) and not arrays["in_reference"].all():
        refuse(
            points[alike.places],
            lambda _: Message(
                "gls-link-fits-all",
                "a GLS link fits every result; name a lab under its table's skip to leave it out.",
            ),
        )
    return v


def _fit(
    alike: _Alike, arrays: _Arrays, v: Floats, terms: Terms
) -> tuple[_Arrays, _Arrays, Floats]:
    """Return the columns for the points, those for their results, and each result's covariances."""
    count, n, used = len(alike.places), alike.measured, arrays["in_reference"][0]
    own = np.arange(len(alike.labs)) < n
    y = arrays["x"] - arrays["level"][:, None] * own
    v += arrays["common_u"][:, None, None] ** 2 * np.outer(~own, ~own)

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
    unstated = rest(arrays["constraint_u"] ** 2, arrays["root_u"] ** 2)
    shared = terms.add(arrays["p"], Kind.CONSTRAINT, unstated)[:, None]
    terms.connect(shared, arrays["term"], np.where(np.abs(value_gain) > 1e-13, -value_gain, 0))
    reference = {
        "p": arrays["p"],
        "value": arrays["level"] + fits.estimate[:, -1],
        "u": np.sqrt(fits.covariance[:, -1, -1]),
        "chi2": fits.chi2,
        "dof": np.full(count, fits.dof),
        "value_term": shared,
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
