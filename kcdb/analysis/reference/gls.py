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
from scipy.special import chdtrc

from kcdb.analysis.frames import Frames, figure, quadrature
from kcdb.analysis.preparation import figures_at
from kcdb.analysis.problems import AnalysisError, at
from kcdb.analysis.reference.values import Outcome
from kcdb.stats.gls import Floats, fit_gls, positive_definite


@dataclass(frozen=True)
class Correlations:
    """What a recipe says of correlation between its own results."""

    same_lab: float
    pairs: Sequence[tuple[str, str, float]]
    shared: Sequence[tuple[set[str], Floats]]  # the labs, and the component's u at each point


def covariance(labs: Sequence[str], measured: int, u: Floats, stated: Correlations) -> Floats:
    """Return (B, n, n) covariances. Rows after the first ``measured`` are the target's DoEs."""
    names = np.array(labs)
    same = names[:, None] == names
    own = np.arange(len(labs)) < measured
    r = np.zeros(same.shape)
    for one, other, coefficient in stated.pairs:
        r[np.ix_(own & (names == one), own & (names == other))] = coefficient
    product = u[:, :, None] * u[:, None, :]
    common = np.zeros_like(product)
    for holders, size in stated.shared:
        holds = own & np.isin(names, list(holders))
        common += size[:, None, None] ** 2 * (holds[:, None] & holds)
    # A lab's correlation with itself covers the components that it shares with others.
    within = stated.same_lab * product if stated.same_lab else common
    found = np.where(same, within, (r + r.T) * product + common)
    np.einsum("bii->bi", found)[:] = u**2
    return found


def by_gls(
    record: Frames, points: pl.DataFrame, measured: pl.DataFrame, terms: pl.DataFrame | None = None
) -> Iterator[Outcome]:
    """Fit these points. ``terms`` holds the link labs' DoEs in the target, for a linked fit."""
    if points.is_empty():
        return
    size = pl.coalesce("scale", pl.col("level").abs())
    inherited = pl.lit(0.0)
    if terms is not None:
        points = points.join(terms.select("p", "target_common_u").unique("p"), on="p")
        inherited = quadrature(pl.col("inherited_u"), pl.col("target_common_u"))
    points = points.sort("p").with_columns(
        size=size,
        instability=figure("stability", size),
        common_u=quadrature(figure("constraint_u", size), inherited),
    )
    rows = measured.join(points.select("p"), on="p", how="semi", maintain_order="left")
    observed = rows.with_row_index("row").select("p", "row", "lab", "in_reference", "x", "u_x")
    if terms is not None:
        alone = (pl.col("target_u") ** 2 - pl.col("target_common_u") ** 2).sqrt()
        linked = terms.select("p", "lab", in_reference=True, x="target_d", u_x=alone)
        observed = pl.concat([observed, linked], how="diagonal").sort("p", maintain_order=True)
    by_point = observed.group_by("p", maintain_order=True).agg(pl.exclude("p"))
    alike: dict[tuple[Any, ...], list[dict[str, Any]]] = defaultdict(list)
    needed = ("comparison", "artefact", "point", "level", "instability", "common_u")
    for point in by_point.join(
        points.select("p", *needed, "same_lab_correlation"), on="p"
    ).to_dicts():
        kinds = (row is None for row in point["row"])
        alike[point["comparison"], *point["lab"], *point["in_reference"], *kinds].append(point)

    pairs: dict[str, list[Any]] = defaultdict(list)
    holders: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for name, *pair in record["correlation"]["comparison", "lab", "other_lab", "r"].rows():
        pairs[name].append(tuple(pair))
    for name, component, lab in record["shared_component"]["comparison", "name", "lab"].rows():
        holders[name][component].add(lab)
    stated = figures_at(points, record["figure"]).join(points.select("p", "size"), on="p")
    absolute = pl.col("value") * pl.when("is_relative").then("size").otherwise(1.0)
    sizes = {(p, name): u for p, name, u in stated.select("p", "name", absolute).rows()}

    problems: dict[str, str] = {}
    references, degrees = [], []
    for (name, *_), batch in alike.items():
        shared = [
            (labs, np.array([sizes.get((point["p"], component), 0.0) for point in batch]))
            for component, labs in sorted(holders[name].items())
        ]
        try:
            found = _fit(batch, Correlations(batch[0]["same_lab_correlation"], pairs[name], shared))
        except AnalysisError as error:
            problems |= error.problems
        else:
            references.append(found[0])
            degrees.append(found[1])
    if problems:
        raise AnalysisError(problems)
    kind = "GLS mean" if terms is None else "GLS; the artefact's value on the target's scale"
    reference = pl.concat(references).with_columns(convention=pl.lit(kind))
    yield reference, rows.hstack(pl.concat(degrees).sort("row").drop("row"))


def _fit(batch: list[dict[str, Any]], stated: Correlations) -> Outcome:
    """Fit points of one comparison that have the same labs."""

    def array(name: str) -> Floats:
        return np.array([point[name] for point in batch], dtype=np.float64)

    labs, used = batch[0]["lab"], np.array(batch[0]["in_reference"])
    n = sum(row is not None for row in batch[0]["row"])
    own = np.arange(len(labs)) < n
    level, u = array("level"), array("u_x")
    y = array("x") - level[:, None] * own
    v = covariance(labs, n, u, stated)
    v += array("instability")[:, None, None] ** 2 * np.diag(own)
    sound = positive_definite(v) if u.all() else u.all(axis=1)
    if not sound.all():
        raise AnalysisError(
            {
                batch[0]["comparison"]: "reference: the correlation matrix is not positive "
                f"definite{at(batch[int(sound.argmin())])}, so no results can be correlated so. "
                "Make same_lab_correlation, correlations or the shared components smaller."
            }
        )
    v += array("common_u")[:, None, None] ** 2 * np.outer(~own, ~own)

    weight = np.full((len(batch), n), np.nan)
    if own.all():
        fits = fit_gls(np.ones((used.sum(), 1)), y[:, used], v[:, used][:, :, used])
        weight[:], weight[:, used] = 0, fits.gain[:, 0]
        d, between = y - fits.estimate, v
        residual = np.eye(n) - weight[:, None, :]
        variance = ((residual @ v) * residual).sum(axis=2).clip(0)
    else:
        if not used.all():
            why = "a GLS link fits every result; name a lab under its table's skip to leave it out."
            raise AnalysisError({batch[0]["comparison"]: why})
        column = np.unique(labs, return_inverse=True)[1]
        fits = fit_gls(np.column_stack([np.eye(column.max() + 1)[column], own]), y, v)
        d, between = fits.estimate[:, column[:n]], fits.covariance[:, column[:n]][:, :, column[:n]]
        variance = np.einsum("bii->bi", between)
    reference = pl.DataFrame(
        {
            "p": [point["p"] for point in batch],
            "value": level + fits.estimate[:, -1],
            "u": np.sqrt(fits.covariance[:, -1, -1]),
            "chi2": fits.chi2,
            "dof": [fits.dof] * len(batch),
            "p_value": chdtrc(fits.dof or np.nan, fits.chi2),
        }
    )
    degrees = pl.DataFrame(
        {
            "row": [row for point in batch for row in point["row"][:n]],
            "weight": weight.ravel(),
            "d": d.ravel(),
            "u_d": np.sqrt(variance).ravel(),
            "pair_d": d.ravel(),
            "pair_u": np.sqrt(np.einsum("bii->bi", between)).ravel(),
            "slot": np.tile(np.arange(1, n + 1), len(batch)),
            "covariances": pl.Series(np.ascontiguousarray(between).reshape(-1, n)).arr.to_list(),
        }
    )
    return reference, degrees
