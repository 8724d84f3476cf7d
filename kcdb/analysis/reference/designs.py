"""Designs that are fitted as a whole: loops, networks, and artefacts whose drift is fitted.

Each is a case of the one linear model x = Xβ + e. Its solution is a set of linear maps from the
results, and those give both the rows and the terms.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from kcdb.analysis.frames import DAYS_IN_YEAR, connected
from kcdb.analysis.model.errors import Common, ErrorModel
from kcdb.analysis.problems import AnalysisError, Row
from kcdb.analysis.reference.values import Outcome
from kcdb.analysis.terms import Terms
from kcdb.errors import InputError
from kcdb.messages import Message
from kcdb.stats.declaration import check_count
from kcdb.stats.least_squares import (
    fit_gls,
    free_unknowns,
    indicators,
    positive_definite,
    residual_chi2,
)
from kcdb.stats.sample import Flags, Floats, Indices, total
from kcdb.stats.weighted_sums import cut_off

# From the mean u² of each lab in the reference value, to its weight in a network's constraint.
_CONSTRAINT_WEIGHTS: dict[str, Callable[[Floats], Floats]] = {
    "result": np.reciprocal,
    "equal": np.ones_like,
    "cutoff": lambda variance: 1 / cut_off(variance),
}
# A fit holds several matrices of n² numbers, and takes n³ time.
_CELLS = 1 << 20
_MOST_RESULTS = 2000
_OPTIONS = ("reference_method", "constraint_weights", "drift_fit", "drift_to")
_OF_ENTRY = ("entry_id", "lab", "run", "lab_as_printed", "has_doe", "in_pairs", "in_link")


def by_design(
    points: pl.DataFrame, measured: pl.DataFrame, model: ErrorModel, terms: Terms
) -> Iterator[Outcome]:
    """Fit each point key of each design. Those with the same layout are fitted at once."""
    points = points.filter("is_design")
    if points.is_empty():
        return
    # The point that holds the labs of all artefacts, if they are fitted together.
    overall = pl.col("p").filter(pl.col("is_overall") & pl.col("is_pooled")).first()
    points = points.with_columns(
        home=overall.over("comparison", "point_key").fill_null(pl.col("p"))
    )
    needed = points.select("p", "home", "comparison", "artefact", "point", "level", *_OPTIONS)
    results = measured.join(needed, on="p").sort("home", "p", "entry_id").with_row_index("row")
    pattern = ("artefact", "entry_id", "in_reference", "date")
    fits = results.group_by("comparison", "home", maintain_order=True).agg("row", *pattern)
    alike: dict[tuple[Any, ...], list[list[int]]] = defaultdict(list)
    for name, _, rows, *columns in fits.rows():
        alike[name, *map(tuple, columns)].append(rows)

    common = model.among(results.drop("row"))
    problems: dict[str, Message] = {}
    for (name, *_), rows in alike.items():
        stride = max(1, _CELLS // len(rows[0]) ** 2)
        try:
            for start in range(0, len(rows), stride):
                fit = _Fit(results, np.array(rows[start : start + stride]), common, terms)
                yield fit.references(), pl.concat(fit.degrees(), how="diagonal")
        except InputError as error:
            problems.setdefault(name, error.message.at(_place(results.row(rows[0][0], named=True))))
    if problems:
        raise AnalysisError(problems)


def _place(result: Row) -> str:
    return f"reference, at {result['point']}" if result["point"] else "reference"


class _Fit:
    """B fits of n results each, which have one layout."""

    def __init__(self, results: pl.DataFrame, rows: Indices, common: Common, terms: Terms) -> None:
        self.results, self.rows, self.terms = results, rows, terms
        first = results[rows[0]]
        self.options = first.row(0, named=True)
        check_count(self.options["reference_method"], first.height, _MOST_RESULTS)
        years = None
        if self.options["drift_fit"]:
            days = first["date"] - first["drift_to"]
            years = days.dt.total_days().to_numpy() / DAYS_IN_YEAR
        labs, artefacts = tuple(first["lab"]), tuple(first["artefact"])
        self.layout = layout = _Layout(labs, artefacts, first["in_reference"].to_numpy(), years)
        self.y = self._array("x") - self._array("level")

        self.covariance = common.between(rows)
        np.einsum("bii->bi", self.covariance)[:] = self._array("u_fit") ** 2
        if not (self._array("u_fit").all() and positive_definite(self.covariance).all()):
            raise InputError(
                "design-correlations",
                "the covariance matrix is not positive definite. Make same_lab_correlation, "
                "correlations or the shared components smaller, and give no uncertainty as zero.",
            )
        self.words = ["generalised least squares"]
        self.is_network = self.options["reference_method"] == "network"
        if self.is_network:
            weighting = self.options["constraint_weights"] or "result"
            self.solution = _fit_network(layout, self.y, self.covariance, weighting)
            self.words.append(f'the biases add to zero with the weights "{weighting}"')
        else:
            self.solution = _fit_loops(layout, self.y, self.covariance)
        # What all labs share has few terms, so each DoE needs only those and its lab's results.
        self.common = np.concatenate([self.solution.values, self.solution.slopes], axis=1)
        self.effects = np.hstack([layout.by_artefact, layout.by_slope])
        self.parts = np.hstack(
            [self._array("term"), terms.combine(self._array("term"), self.common)]
        )

    def _array(self, name: str) -> Any:
        return self.results[name].gather(self.rows.ravel()).to_numpy().reshape(self.rows.shape)

    def _apply(self, maps: Floats) -> tuple[Floats, Floats]:
        """Return the (B, m) values of linear maps, and their (B, m, m) covariances."""
        return (maps @ self.y[:, :, None])[:, :, 0], maps @ self.covariance @ maps.swapaxes(1, 2)

    def references(self) -> pl.DataFrame:
        """Return a row for each artefact of each fit."""
        solution, first = self.solution, self.layout.by_artefact.argmax(axis=0)
        values, covariances = self._apply(solution.values)
        columns = {
            "p": self._array("p")[:, first],
            "value": values + self._array("level")[:, first],
            "u": _uncertainties(covariances),
            "chi2": np.where(solution.dof > 0, solution.chi2, 0)[:, None],
            "dof": solution.dof[:, None],
            "value_term": self.parts[:, len(self.layout.labs) :][:, : len(first)],
        }
        if self.is_network:
            chi2, dof = self._test_of_labs()
            columns |= {"labs_chi2": chi2[:, None], "labs_dof": dof[:, None]}
        words = list(self.words)
        if self.layout.years is not None:
            columns["drift_rate"], covariances = self._apply(solution.slopes)
            columns["drift_rate_u"] = _uncertainties(covariances)
            words.append(f"fitted drift; the value on {self.options['drift_to']}")
        return _flat(columns, values.shape).with_columns(convention=pl.lit("; ".join(words)))

    def _test_of_labs(self) -> tuple[Floats, Floats]:
        """Test whether the labs that count have no bias. The fit's own χ² tests only repeats."""
        layout = self.layout
        first = layout.by_lab.argmax(axis=0)[layout.counts @ layout.by_lab > 0]
        own = self.solution.means[:, first]
        biases = own - own @ self.effects @ self.common
        return residual_chi2(biases / self._array("u_fit")[:, first, None], self.y, self.covariance)

    def _loops(self, mean: Floats) -> list[str | None]:
        """Name the loops that each (m, n) mean is against, where not all of them are tied.

        A lab ties two loops if its results in them have an error in common.
        """
        layout, names = self.layout, []
        counted = layout.by_artefact * layout.counts[:, None]
        artefacts = np.array(list(dict.fromkeys(layout.artefacts)))
        for ties in counted.T @ (self.covariance * (layout.by_lab @ layout.by_lab.T)) @ counted:
            group = connected(range(len(ties)), map(tuple, np.argwhere(ties > 0))).to_numpy()
            names += [
                ", ".join(sorted(artefacts[np.isin(group, group[row])])) if group.any() else None
                for row in mean @ layout.by_artefact > 0
            ]
        return names

    def degrees(self) -> Iterator[pl.DataFrame]:
        """Yield the rows of each artefact's results, and of the labs at the overall point."""
        layout, count = self.layout, len(self.layout.labs)
        if not self.is_network:
            for members in layout.by_artefact.T:
                chosen = np.flatnonzero(members)
                rows = self._degrees(np.eye(count)[chosen], chosen)
                yield rows.hstack(self._of(chosen, "p", "in_reference", "u_neg", "u_pos"))
        if self.is_network or self.options["home"] != self.options["p"]:
            # Of a lab's results, those that stand in pairs speak for it.
            rank = 1 + self._array("has_doe")[0].astype(int) + self._array("in_pairs")[0]
            ranks = layout.by_lab.T * rank
            mean = ranks == ranks.max(axis=1, keepdims=True)
            chosen = mean.argmax(axis=1)
            rows = self._degrees(mean / mean.sum(axis=1, keepdims=True), chosen)
            counts = np.tile(layout.counts @ layout.by_lab > 0, len(self.rows))
            rows = rows.with_columns(
                self._of(chosen, "home").to_series().alias("p"), in_reference=counts
            )
            if not self.is_network:
                loops = pl.Series("loop", self._loops(mean), pl.String)
                rows = rows.drop("weight").with_columns(loops, has_doe=False)
            yield rows

    def _of(self, chosen: Indices, *names: str) -> pl.DataFrame:
        return self.results.select(names)[self.rows[:, chosen].ravel()]

    def _degrees(self, mean: Floats, chosen: Indices) -> pl.DataFrame:
        """Return DoEs that are (m, n) means over results, each under the entry of one of them."""
        own = mean @ self.solution.means
        shared = -own @ self.effects
        d, covariances = self._apply(own + shared @ self.common)
        u_d = _uncertainties(covariances)
        columns = {
            **dict.fromkeys(("d", "pair_d"), d),
            **dict.fromkeys(("u_d", "pair_u"), u_d),
            **{name: np.sqrt(self._array(name) ** 2 @ mean.T) for name in ("u", "u_x")},
            "weight": self.solution.weights[:, chosen],
            "slot": np.arange(1, len(chosen) + 1),
            "lab_term": self.terms.combine(self.parts, np.concatenate([own, shared], axis=2)),
        }
        # Only a DoE that comes from one result has a corrected value.
        single = np.where(np.count_nonzero(mean, axis=1) == 1, 1, np.nan)
        drift, spread = self._apply(self.layout.by_slope[chosen] @ self.solution.slopes)
        columns["x"] = (self._array("x")[:, chosen] - drift) * single
        stated = self._array("drift_u")[:, chosen]
        columns["drift_u"] = np.sqrt(stated**2 + _uncertainties(spread) ** 2) * single
        lists = pl.Series("covariances", covariances.reshape(-1, len(chosen))).arr.to_list()
        return self._of(chosen, *_OF_ENTRY).hstack([*_flat(columns, d.shape), lists])


def _uncertainties(covariances: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("bii->bi", covariances).clip(0)))


def _flat(columns: dict[str, Any], shape: tuple[int, ...]) -> pl.DataFrame:
    return pl.DataFrame(
        {name: np.broadcast_to(array, shape).ravel() for name, array in columns.items()}
    )


# The models: arrays in, linear maps out.


@dataclass(frozen=True)
class _Layout:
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
class _Solution:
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


def _fit_loops(layout: _Layout, y: Floats, covariance: Floats) -> _Solution:
    """x = the artefact's value + e, and d = x − that value.

    A drift is fitted first, from the labs' repeats alone: with a value for each lab and artefact,
    no difference between two labs can pass for a slope.
    """
    used, count = layout.counts, len(layout.labs)
    lacking = _named(layout.artefacts, used @ layout.by_artefact == 0)
    if lacking:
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
    return _Solution(values, slopes, means, weights, chi2, dof)


def _fit_network(layout: _Layout, y: Floats, covariance: Floats, weighting: str) -> _Solution:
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
    weights = _CONSTRAINT_WEIGHTS[weighting](mean_variance[:, lab_counts].T)
    constraint = np.zeros((len(y), design.shape[1]))
    constraint[:, np.flatnonzero(lab_counts)] = (weights / total(weights)).T
    fits = fit_gls(design, y[:, fitted], covariance, constraint)
    gain = np.zeros((*fits.estimate.shape, len(fitted)))
    gain[:, labs:, fitted] = fits.gain[:, labs:]
    gain[:, :labs, fitted] = fit_gls(by_lab, y[:, fitted], covariance).gain
    means, values, slopes = np.split(gain, [labs, labs + layout.by_artefact.shape[1]], axis=1)
    lab_of = layout.by_lab.argmax(axis=1)
    dof = np.full(len(y), float(fits.dof))
    return _Solution(values, slopes, means[:, lab_of], constraint[:, lab_of], fits.chi2, dof)


def _named(names: tuple[str, ...], chosen: Flags) -> list[str]:
    """Return the names of the chosen columns of ``indicators(names)``."""
    return [name for name, keep in zip(dict.fromkeys(names), chosen, strict=True) if keep]


def _check_ties(layout: _Layout, fitted: Flags) -> None:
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


def _check_slopes(layout: _Layout, design: Floats) -> None:
    """Refuse a design that leaves a slope open. The slopes are its last columns."""
    count = layout.by_slope.shape[1]
    if not count:
        return
    free = free_unknowns(design)[-count:]
    if free.any():
        names = ", ".join(_named(layout.artefacts, free))
        raise InputError(
            "drift-undetermined",
            "the drift of the artefact{artefacts} cannot be fitted, since no lab measured it on "
            "two dates. Add the pilot's repeats, or state per_year in place of fit.",
            artefacts=f" {names}" if names else "",
        )
