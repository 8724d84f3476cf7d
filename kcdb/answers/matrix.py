"""All pairs of labs at one point of a comparison and its family."""

from bisect import bisect_right
from itertools import accumulate

import polars as pl

from kcdb import notes
from kcdb.answers import cautions, degree_rows, joint, pairs
from kcdb.answers.lookup import (
    are_several,
    check_options,
    find_comparison,
    points_of,
    rows_named,
    warn_of_state,
)
from kcdb.answers.served_points import choose_points
from kcdb.equivalence import collected
from kcdb.equivalence.degrees import stored_side
from kcdb.equivalence.pairs import as_end, meetings
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot

# The pairs that are built in one step, and those that are counted in one. They bound the memory.
_BUILT_AT_A_TIME = 100_000
_COUNTED_AT_A_TIME = 500_000


class Matrix:
    """The ordered pairs of some rows. They are counted at once, and built only when asked for."""

    def __init__(
        self, snapshot: Snapshot, rows: pl.DataFrame, basis: str, coverage: float | None
    ) -> None:
        """Two rows are paired if both are ``in_matrix``, or if each ``is_chosen``."""
        self._snapshot, self._basis, self._coverage = snapshot, basis, coverage
        tables = snapshot.flat_errors(rows)
        self._rows, self._point_errors = tables["degree"], tables["point_error"]
        self._numbered = rows.lazy().with_row_index("row")
        step = max(1, _COUNTED_AT_A_TIME // (rows.height or 1))
        counts = pl.concat(
            collected(self._ends(first, step).group_by("row_a").len().sort("row_a"))
            for first in range(0, rows.height or 1, step)
        )
        # Each row that is the first end of some pairs, and the place of the first of those.
        self._firsts: list[int] = counts["row_a"].to_list()
        self._starts = list(accumulate(counts["len"], initial=0))
        self.height: int = self._starts[-1]

    def _ends(self, first: int, count: int) -> pl.LazyFrame:
        """Return the two row numbers of each pair that one of ``count`` rows starts."""
        in_matrix = pl.col("in_matrix_a") & pl.col("in_matrix_b")
        is_chosen = pl.col("is_chosen_a") & pl.col("is_chosen_b")
        met = meetings(self._numbered.slice(first, count), self._numbered)
        return met.filter(in_matrix | is_chosen).select("row_a", "row_b")

    def _ends_between(self, start: int, stop: int) -> pl.DataFrame:
        if start >= stop:
            return collected(self._ends(0, 0))
        low, high = (bisect_right(self._starts, place) - 1 for place in (start, stop - 1))
        first, last = self._firsts[low], self._firsts[high]
        ends = collected(self._ends(first, last - first + 1))
        return ends.slice(start - self._starts[low], stop - start)

    def slice(self, offset: int, length: int | None = None) -> pl.DataFrame:
        """Return some of the pairs, as a frame's method of this name does."""
        stop = self.height if length is None else min(offset + length, self.height)
        with notes.each_kind_once():
            return pl.concat(
                self._built(self._ends_between(start, min(start + _BUILT_AT_A_TIME, stop)))
                for start in range(offset, stop, _BUILT_AT_A_TIME) or [offset]
            )

    def _built(self, ends: pl.DataFrame) -> pl.DataFrame:
        both = (as_end(self._rows[ends[f"row_{end}"]].lazy(), end) for end in "ab")
        met = pairs.Met(collected(pl.concat(both, how="horizontal")), self._point_errors)
        return pairs.build(self._snapshot, met, self._basis, self._coverage)


def _need_one_point(labels: pl.Series, at: str | None) -> None:
    if are_several(labels, at):
        raise InputError(
            "matrix-needs-point",
            "A matrix is for one point. Give {--at}, as one of {points}.",
            points=labels.to_list(),
        )


def matrix_in_parts(
    snapshot: Snapshot,
    comparison: str,
    at: str | None = None,
    artefact: str | None = None,
    basis: str = "linked",
    coverage: float | None = None,
) -> Matrix:
    check_options(basis, coverage)
    member = find_comparison(snapshot, comparison)
    name, family = member["comparison"], member["family"]
    labels = points_of(snapshot, name, artefact)["point"].unique(maintain_order=True)
    if at is None:
        _need_one_point(labels, at)
    rows = degree_rows.of_family(snapshot, family, basis)
    is_ours = pl.col("comparison") == name
    has_d = pl.col(f"{stored_side(basis)}_d").is_not_null()
    served = rows.lazy().filter(is_ours, has_d, pl.col("has_doe") | pl.col("in_pairs"))
    served = served.select("point_id", "artefact", "point").sort("point_id")
    points = choose_points(snapshot, member, collected(served), basis, artefact, at)
    _need_one_point(points["point"].unique(maintain_order=True), at)
    if basis == "joint":
        rows = joint.at_points(snapshot, name, points)
    # An artefact that counts in an overall DoE is compared within its comparison alone.
    parts = rows_named(snapshot, "artefact", name).drop_nulls("part_of")["artefact"].to_list()
    wholes = points.filter(~pl.col("artefact").is_in(parts))
    is_across = basis != "own" and not wholes.is_empty()

    chosen = (wholes if is_across else points)["point_id"].to_list()
    is_chosen = is_ours & pl.col("point_id").is_in(chosen)
    root_point = pl.col("root_point_id")
    shares_root_point = root_point.is_not_null() & is_chosen.any().over(root_point)
    in_matrix = pl.col("in_cross_pairs") & shares_root_point & is_across
    rows = collected(
        rows.lazy()
        .with_columns(is_chosen=is_chosen, in_matrix=in_matrix)
        .filter(pl.col("is_chosen") | pl.col("in_matrix"))
        .sort(
            root_point,
            pl.col("comparison") != family,
            "comparison",
            "point_id",
            "entry_id",
            nulls_last=True,
        )
    )
    warn_of_state(snapshot, set(rows["comparison"]) - {name})
    members = snapshot.whole("member").filter(family=family)["comparison"]
    if unsigned := cautions.why_magnitudes_form_no_pair(snapshot, members):
        notes.warn(unsigned)
    return Matrix(snapshot, rows, basis, coverage)
