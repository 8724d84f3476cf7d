"""The covariance of the inputs, as their loadings on the errors that they have in common."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from kcdb import notes
from kcdb.analysis.frames import Frames, attach, with_totals
from kcdb.analysis.model.sizes import to_top
from kcdb.analysis.model.statements import (
    AT_PLACE,
    HOLDER,
    LASTING,
    Correlated,
    Holder,
    Reach,
    Spread,
    Statements,
    lasting_amounts,
    places,
    tops,
)
from kcdb.analysis.problems import AnalysisError, at, refuse
from kcdb.analysis.terms import Kind, Terms, ids, rest
from kcdb.messages import Message
from kcdb.stats.correlation import Correlating, least_diagonal
from kcdb.stats.propagation import NONE, Floats, Ids, Sums, covariances, spans

_OF_ROW = ("p", "lab", "entry_id", "kind", "u", "systematic_u")
_EVERY_PLACE = -1
# A source is named by these. For a lasting error they are its topmost holder, and its place.
_SOURCE = ("source_kind", "source_of", "source_name", "source_place")
_ROUNDING = 1e-9


class Common:
    """What some rows of inputs have in common."""

    def __init__(self, loadings: pl.DataFrame, count: int) -> None:
        self._all = Sums(
            ids(loadings, "row"), ids(loadings, "source"), loadings["loading"].to_numpy()
        )
        self._start = self._all.owner.searchsorted(np.arange(count + 1))

    def between(self, rows: Ids) -> Floats:
        """Return the (B, n, n) covariances of (B, n) rows, with zeros on the diagonal."""
        first, count = self._start[rows.ravel()], np.diff(self._start)[rows.ravel()]
        chosen = self._all.only(spans(first, count))
        matrices = covariances(
            chosen._replace(owner=np.arange(rows.size).repeat(count)), rows.shape
        )
        np.einsum("bii->bi", matrices)[:] = 0
        return matrices

    def correlated(self, groups: Ids) -> Ids:
        """Given each row's group, return the groups in which two rows have a source in common."""
        keys = pl.DataFrame({"group": groups[self._all.owner], "source": self._all.term})
        return ids(keys.filter(keys.is_duplicated()).unique("group"), "group")


class ErrorModel:
    """The errors that the inputs of a batch have in common. The rest of each u is random."""

    def __init__(
        self,
        record: Frames,
        points: pl.DataFrame,
        matches: pl.DataFrame,
        figures: pl.DataFrame,
        inputs: pl.DataFrame,
    ) -> None:
        in_mean = pl.col("part_of").is_not_null() & ~pl.col("is_pooled")
        self._points = points.with_columns(
            overall_correlation=pl.when(in_mean).then("overall_correlation").otherwise(0.0)
        )
        stated = inputs.select(pl.coalesce("systematic_u", "same_lab_correlation").is_not_null())
        names = [record[table]["comparison"] for table in ("correlation", "shared_component")]
        names.append(points["comparison"].gather(inputs["p"].filter(stated.to_series()).unique()))
        has_any = pl.col("comparison").is_in(pl.concat(names).implode())
        has_any |= pl.col("overall_correlation") > 0
        # Most families state nothing, and their rows are not looked at.
        self._matters = self._points.select(has_any.any().over("family")).to_series().to_numpy()
        self._statements = None
        if self._matters.any():
            self._points = self._points.with_columns(
                pl.Series("to_top", to_top(points, matches), nan_to_null=True),
                place=places(points, matches),
            )
            rows = self._described(inputs, "same_lab_correlation")
            self._statements = Statements(record, self._points, figures, rows)

    def among(self, rows: pl.DataFrame, reach: Reach = "own") -> Common:
        """Return what a method may weight these rows by: by default, their own recipe's word."""
        return Common(self._loadings(rows, reach), rows.height)

    def add_to(self, terms: Terms, inputs: pl.DataFrame, reach: Reach) -> None:
        """Split the ``result_term`` of each input into its random error and the common ones."""
        loadings = self._loadings(inputs, reach)
        if loadings.is_empty():
            return
        # A source stands under the lab that it is the error of.
        firsts = loadings.sort("source", "is_foreign", "row").unique("source", keep="first")
        firsts = firsts.sort("source")
        row, kind = ids(firsts, "row"), ids(firsts, "source_kind")
        entry = np.where(kind == Kind.SHARED_COMPONENT, NONE, ids(inputs, "entry_id")[row])
        sources = terms.add(ids(inputs, "p")[row], kind, 1.0, entry)
        results, loading = ids(inputs, "result_term"), loadings["loading"].to_numpy()
        terms.connect(results[ids(loadings, "row")], sources[ids(loadings, "source")], loading)
        common = np.bincount(ids(loadings, "row"), loading * loading, inputs.height).astype(float)
        whole = np.square(terms["u"][results])
        _refuse_impossible(self._points[inputs["p"].filter(common > whole * (1 + _ROUNDING))])
        terms["u"][results] = np.where(common > 0, rest(whole, common), terms["u"][results])

    def _described(self, rows: pl.DataFrame, *more: str) -> pl.DataFrame:
        rows = rows.select(*_OF_ROW, *more).with_row_index("row")
        rows = rows.filter(self._matters[ids(rows, "p")])
        kept = ("comparison", "family", "place", "overall_correlation")
        return rows.hstack(self._points.select(kept)[rows["p"]])

    def _loadings(self, rows: pl.DataFrame, reach: Reach) -> pl.DataFrame:
        """Return ``row``, ``source`` and ``loading``, in that order. Sources count from 0."""
        if self._statements is None or not self._matters[ids(rows, "p")].any():
            return pl.DataFrame(schema={"row": pl.Int64, "source": pl.Int64, "loading": pl.Float64})
        rows, statements = self._described(rows), self._statements
        present = set(rows["comparison"])
        correlated = [group for group in statements.correlated if group.stated_by in present]
        if reach in ("own", "inherited"):
            correlated = list(filter(None, map(_own_labs, correlated)))
        spread = statements.spread(statements.amounts, reach)
        parts = _split(rows, spread, self._points)
        raised = _raised(parts.rows, correlated, warn=reach == "links")
        if raised.height:
            is_kept = (pl.col("name") != LASTING) | pl.col("is_raised").is_null()
            marks = raised.select(AT_PLACE).unique().with_columns(is_raised=True)
            kept = attach(statements.amounts, marks, AT_PLACE).filter(is_kept).drop("is_raised")
            spread = statements.spread(pl.concat([kept, raised]), reach)
            rows = attach(rows, marks, AT_PLACE).with_columns(
                pl.when(pl.col("is_raised").is_null()).then("systematic_u")
            )
            parts = _split(rows, spread, self._points)
        frames = [
            *_lasting_errors(parts, spread, correlated, statements.across_points),
            _source(parts.shared, Kind.SHARED_COMPONENT, "family", "name", _EVERY_PLACE),
            _of_overall(parts.rows),
        ]
        loadings = pl.concat(frames).filter(pl.col("loading") != 0).sort("row", *_SOURCE)
        first = pl.col("order").min().over(_SOURCE)
        return loadings.with_row_index("order").with_columns(source=first.rank("dense") - 1)


def _refuse_impossible(points: pl.DataFrame) -> None:
    refuse(points, lambda row: impossible(at(row)))


def impossible(where: str) -> Message:
    return Message(
        "correlations-impossible",
        "reference: the correlation matrix is not positive definite{where}, so no results can be "
        "correlated so. Make same_lab_correlation, correlations or the shared components smaller, "
        "and give no uncertainty as zero.",
        where=where,
    )


def _own_labs(group: Correlated) -> Correlated | None:
    own = [at for at, (name, _) in enumerate(group.holders) if name == group.stated_by]
    r = group.r[np.ix_(own, own)]
    return Correlated(group.stated_by, [group.holders[at] for at in own], r) if r.any() else None


class _Parts(NamedTuple):
    rows: pl.DataFrame
    """With ``shared``, the variance of its shared components, and ``own``, the u of the rest of
    its lasting error. That is negative for a negative ``same_lab_correlation``."""
    shared: pl.DataFrame
    """A ``loading`` for each row and component."""
    partial: dict[Holder, float]
    """The link labs that have only this part of their lasting error in the target."""


def _split(rows: pl.DataFrame, spread: Spread, points: pl.DataFrame) -> _Parts:
    """Give each row the amounts that hold for it."""
    held = rows.join(spread.amounts, on=AT_PLACE)
    is_lasting, amount = pl.col("name") == LASTING, pl.col("amount")
    held = held.with_columns(giver=points["comparison"].gather(held["from_p"]))
    is_own = pl.col("giver") == pl.col("comparison")
    held = held.filter(is_lasting | ~is_own | (pl.col("from_p") == pl.col("p")))
    factor = points["to_top"].gather(held["from_p"]) / points["to_top"].gather(held["p"])
    held = held.with_columns(
        loading=pl.when("is_fraction")
        .then(pl.col("u") * amount.sign() * amount.abs().sqrt())
        .otherwise(amount * pl.when(is_own).then(1.0).otherwise(factor))
        .fill_null(0.0)
    )
    is_too_large = is_own & ~is_lasting & (pl.col("loading") > pl.col("u") * (1 + _ROUNDING))
    _refuse_impossible(points[held.filter(is_too_large, pl.col("kind") != "quoted")["p"]])
    held = held.with_columns(loading=pl.min_horizontal("loading", "u"))
    largest = held.sort("row", "name", is_own, "loading").unique(["row", "name"], keep="last")
    largest = largest.sort("row", "name")

    shared = with_totals(largest.filter(~is_lasting), ["row"], shared=pl.col("loading") ** 2)
    # What comes from other recipes must fit into the row's u.
    is_mixed = (~is_own | (pl.col("kind") == "quoted")).any().over("row")
    fitting = pl.when(is_mixed).then(pl.col("u") ** 2 / pl.col("shared")).fill_nan(1.0)
    fitting = fitting.fill_null(1.0).clip(upper_bound=1)
    shared = shared.with_columns(pl.col("loading") * fitting.sqrt(), pl.col("shared") * fitting)
    lasting = largest.filter(is_lasting).select("row", lasting="loading")
    rows = attach(attach(rows, lasting, "row"), shared.select("row", "shared").unique("row"), "row")
    # The audit moves u within its rounding, and so perhaps below systematic_u.
    whole = pl.min_horizontal(pl.coalesce("systematic_u", "lasting", 0.0), "u")
    common = pl.col("shared").fill_null(0.0)
    beyond = (whole * whole - common).clip(0).sqrt()
    own = pl.when((whole < 0) | (common == 0)).then(whole).otherwise(beyond)
    return _Parts(rows.with_columns(common, own=own), shared, _partial(held.filter(is_lasting)))


def _partial(held: pl.DataFrame) -> dict[Holder, float]:
    """Where links give a target's lab lasting errors of several sizes, it has the largest."""
    raised = held.drop_nulls("via").group_by("via", "lab", "row").agg(pl.col("loading").max())
    share = pl.col("loading") / pl.col("loading").max().over("row")
    raised = raised.with_columns(share=share.fill_nan(1.0).clip(0, 1)).sort("via", "lab", "row")
    means = with_totals(raised, ["via", "lab"], total=pl.col("share"), count=pl.lit(1))
    means = means.select("via", "lab", share=pl.col("total") / pl.col("count")).unique()
    return {(name, lab): part for name, lab, part in means.rows() if part < 1 - _ROUNDING}


class _Shares:
    """For correlated labs, the mean parts of u² that are ``own`` and ``shared`` at each place."""

    def __init__(self, rows: pl.DataFrame, correlated: Sequence[Correlated]) -> None:
        holders = {holder for group in correlated for holder in group.holders}
        named = pl.DataFrame(list(holders), dict.fromkeys(HOLDER, pl.String), orient="row")
        chosen = rows.filter(pl.col("u") > 0).join(named, on=HOLDER, how="semi")
        variance = pl.col("u") ** 2
        totals = with_totals(
            chosen.sort(*AT_PLACE, "row"),
            AT_PLACE,
            own=pl.col("own").clip(0) ** 2 / variance,
            shared=pl.col("shared") / variance,
            count=pl.lit(1),
        )
        means = totals.unique(AT_PLACE).with_columns(pl.col("own", "shared") / pl.col("count"))
        by_holder = means.group_by(HOLDER).agg("place", "own", "shared")
        self._means = {(name, lab): lists for name, lab, *lists in by_holder.rows()}
        by_family = rows.group_by("family").agg(pl.col("place", "comparison").unique().sort())
        self.places: dict[str, Ids] = {}
        self.family: dict[str, str] = {}
        for family, its_places, names in by_family.rows():
            self.places[family] = np.array(its_places)
            self.family |= dict.fromkeys(names, family)

    def of(self, group: Correlated) -> tuple[Ids, Floats, Floats, Floats]:
        """Return the family's B places, the (B, m, m) correlations, and the two (B, m) parts.

        The parts are NaN, and the correlations zero, where a lab has no result.
        """
        its_places = self.places[self.family[group.stated_by]]
        own, shared = np.full((2, len(its_places), len(group.holders)), np.nan)
        for column, holder in enumerate(group.holders):
            if holder in self._means:
                where, *parts = self._means[holder]
                rows = its_places.searchsorted(where)
                own[rows, column], shared[rows, column] = parts
        is_there = ~np.isnan(own)
        return its_places, group.r * is_there[:, :, None] * is_there[:, None, :], own, shared


def _raised(rows: pl.DataFrame, correlated: Sequence[Correlated], *, warn: bool) -> pl.DataFrame:
    """Return larger lasting errors for the labs whose own cannot bear their correlations."""
    raised, problems = [], {}
    shares = _Shares(rows, correlated) if correlated else None
    for group in correlated:
        assert shares
        its_places, r, own, shared = shares.of(group)
        needed = least_diagonal(r, np.nan_to_num(own), 1 - np.nan_to_num(shared))
        if np.isnan(needed).any():
            problems[group.stated_by] = impossible("")
        is_short = needed > own + _ROUNDING
        for column in np.flatnonzero(is_short.any(axis=0)):
            name, lab = group.holders[column]
            amounts = zip(its_places.tolist(), (needed + shared)[:, column].tolist(), strict=True)
            raised += [(name, lab, *amount, group.stated_by) for amount in amounts]
            if warn and (own[is_short[:, column], column] > _ROUNDING).any():
                notes.warn(
                    "lasting-error-raised",
                    "{comparison}: {lab} shares more with other labs than its lasting error holds, "
                    "so that is raised to same_lab_correlation = {r:.2g}. State at least that, or "
                    "make the correlations smaller.",
                    comparison=group.stated_by,
                    lab=lab,
                    r=float(np.nanmax((needed + shared)[:, column])),
                )
    if problems:
        raise AnalysisError(problems)
    schema = pl.Schema({"comparison": str, "lab": str, "place": int, "amount": float, "by": str})
    frame = pl.DataFrame(raised, schema, orient="row").filter(pl.col("amount").is_not_nan())
    return lasting_amounts(frame.with_columns(is_fraction=True, from_p="place"), "by")


def _source(
    rows: pl.DataFrame, kind: Kind, of: str, name: str | pl.Expr, place: str | int
) -> pl.DataFrame:
    is_foreign = pl.col("is_foreign") if "is_foreign" in rows.columns else pl.lit(False)
    return rows.select(
        pl.col("row").cast(pl.Int64),
        "loading",
        source_kind=pl.lit(int(kind), pl.Int64),
        source_of=of,
        source_name=name,
        source_place=pl.col(place) if isinstance(place, str) else pl.lit(place, pl.Int64),
        is_foreign=is_foreign,
    )


def _of_overall(rows: pl.DataFrame) -> pl.DataFrame:
    """Return what a run's results for several artefacts share, beyond the lab's lasting error."""
    lasting = pl.col("own").clip(0) ** 2 + pl.col("shared")
    beyond = pl.col("overall_correlation") * pl.col("u") ** 2 - lasting
    rows = rows.drop_nulls("entry_id").filter(beyond > _ROUNDING * lasting, pl.col("own") >= 0)
    name = pl.concat_str("kind", "entry_id")
    return _source(
        rows.with_columns(loading=beyond.sqrt()), Kind.RESULT, "comparison", name, "place"
    )


def _lasting_errors(
    parts: _Parts, spread: Spread, correlated: Sequence[Correlated], across_points: set[Holder]
) -> Iterator[pl.DataFrame]:
    """Yield the rows' loadings on their labs' own lasting errors."""
    top = tops(tie for tie in spread.ties if tie[0] not in parts.partial)
    statements = list(_statements(parts, spread, correlated))
    stays = {top.get(holder, holder) for holder in across_points}
    by_family: dict[str, Correlating[Holder]] = defaultdict(Correlating)
    mixed = []
    for family, its_places, group in statements:
        variables = [top.get(holder, holder) for holder in group.holders]
        if stays.intersection(variables):
            stays.update(variables)
        errors = by_family[family]
        new = [variable for variable in variables if variable not in errors.loadings]
        if not errors.add(variables, group.r):
            notes.warn(
                "correlations-conflict",
                "{comparison}: another recipe of the family correlates some of {labs} otherwise. "
                "The propagated U follows the recipe that is nearer to the root.",
                comparison=group.stated_by,
                labs=[lab for _, lab in group.holders],
            )
        mixed += [
            (*variable, *source, its_places.tolist(), loading.tolist())
            for variable in new
            for source, loading in errors.loadings[variable].items()
        ]

    text = dict.fromkeys(("comparison", "lab", "top"), pl.String)
    tied = pl.DataFrame([(*lower, upper[0]) for lower, upper in top.items()], text, orient="row")
    rows = attach(parts.rows.filter(pl.col("own") != 0), tied, HOLDER)
    rows = rows.with_columns(top=pl.coalesce("top", "comparison"))
    yield _opposed(rows.filter(pl.col("own") < 0))

    names = dict.fromkeys(("top", "lab", "giver", "giving_lab"), pl.String)
    lists = {"place": pl.List(pl.Int64), "share": pl.List(pl.Float64)}
    mixing = pl.DataFrame(mixed, names | lists, orient="row").explode(*lists, empty_as_null=False)
    rows = attach(rows.filter(pl.col("own") > 0), mixing, ["top", "lab", "place"]).with_columns(
        giver=pl.coalesce("giver", "top"),
        giving_lab=pl.coalesce("giving_lab", "lab"),
        loading=pl.col("own") * pl.col("share").fill_null(1.0),
    )
    staying = pl.DataFrame(list(stays), {"giver": str, "giving_lab": str}, orient="row")
    rows = attach(rows, staying.with_columns(stays=True), ["giver", "giving_lab"]).with_columns(
        place=pl.when("stays").then(_EVERY_PLACE).otherwise("place"),
        is_foreign=(pl.col("giver") != pl.col("comparison"))
        | (pl.col("giving_lab") != pl.col("lab")),
    )
    yield _source(rows, Kind.LASTING, "giver", "giving_lab", "place")


def _statements(
    parts: _Parts, spread: Spread, correlated: Sequence[Correlated]
) -> Iterator[tuple[str, Ids, Correlated]]:
    """Yield the correlations between lasting errors, with their family and its B places."""
    if not (correlated or parts.partial):
        return
    shares = _Shares(parts.rows, correlated)
    for lower, upper in spread.ties:
        if lower in parts.partial:
            family, part = shares.family[lower[0]], parts.partial[lower]
            r = np.tile([[1, part], [part, 1]], (len(shares.places[family]), 1, 1))
            yield family, shares.places[family], Correlated(lower[0], [upper, lower], r)
    for group in correlated:
        its_places, r, own, _ = shares.of(group)
        size = np.sqrt(np.where(own > 0, own, 1))
        r = r / (size[:, :, None] * size[:, None, :]) + np.eye(len(group.holders))
        yield shares.family[group.stated_by], its_places, group._replace(r=r)


def _opposed(rows: pl.DataFrame) -> pl.DataFrame:
    """Correlate a lab's n results by a negative r: each has √n times its distance from a mean."""
    alike = ["top", "lab", "place"]
    others = rows.select(*alike, other="row", count=pl.len().over(alike))
    is_own, count = pl.col("row") == pl.col("other"), pl.col("count")
    rows = rows.join(others, on=alike).with_columns(
        pl.col("other").cast(pl.Int64),
        loading=pl.col("own") * count.sqrt() * (is_own.cast(pl.Float64) - 1 / count),
        is_foreign=~is_own,
    )
    return _source(rows, Kind.RESULT, "top", "lab", "other")
