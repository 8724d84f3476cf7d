"""All pairs of labs at one point of a comparison and its family."""

import polars as pl

from kcdb import notes
from kcdb.answers import degree_rows, joint, pairs
from kcdb.answers.lookup import check_options, find_comparison, points_of, rows_named, warn_if_stale
from kcdb.answers.served_points import choose_points
from kcdb.equivalence import collected
from kcdb.equivalence.degrees import stored_side
from kcdb.equivalence.pairs import as_end, meetings
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot

# The pairs that are built in one step. It bounds the memory.
_BUILT_AT_A_TIME = 100_000


class Matrix:
    """The ordered pairs of some rows. They are counted at once, and built only when asked for."""

    def __init__(
        self, snapshot: Snapshot, rows: pl.DataFrame, basis: str, coverage: float | None
    ) -> None:
        """Two rows are paired if both are ``in_matrix``, or if each ``is_chosen``."""
        self._snapshot, self._basis, self._coverage = snapshot, basis, coverage
        tables = snapshot.flat_errors(rows)
        self._rows, self._point_errors = tables["degree"], tables["point_error"]
        numbered = rows.lazy().with_row_index("row")
        in_matrix = pl.col("in_matrix_a") & pl.col("in_matrix_b")
        is_chosen = pl.col("is_chosen_a") & pl.col("is_chosen_b")
        met = meetings(numbered, numbered).filter(in_matrix | is_chosen)
        # There can be many millions, and the streaming engine keeps only these two numbers.
        self._ends = met.select("row_a", "row_b").collect(engine="streaming")
        self.height = self._ends.height

    def slice(self, offset: int, length: int | None = None) -> pl.DataFrame:
        """Return some of the pairs, as a frame's method of this name does."""
        wanted = self._ends.slice(offset, length)
        steps = wanted.iter_slices(_BUILT_AT_A_TIME) if wanted.height else [wanted]
        remarks: list[notes.Note] = []
        with notes.listening(remarks.append):
            frames = [self._built(ends) for ends in steps]
        # Each step may make the same kind of remark. The first of each kind is kept.
        for remark in {remark.code: remark for remark in reversed(remarks)}.values():
            notes.repeat(remark)
        return pl.concat(frames)

    def _built(self, ends: pl.DataFrame) -> pl.DataFrame:
        both = (as_end(self._rows[ends[f"row_{end}"]].lazy(), end) for end in "ab")
        met = pairs.Met(collected(pl.concat(both, how="horizontal")), self._point_errors)
        return pairs.build(self._snapshot, met, self._basis, self._coverage)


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
    if at is None and len(labels) > 1:
        raise InputError(
            "matrix-needs-point",
            "A matrix is for one point. Give {--at}, as one of {points}.",
            points=labels.to_list(),
        )
    rows = degree_rows.of_family(snapshot, family, basis)
    is_ours = pl.col("comparison") == name
    has_d = pl.col(f"{stored_side(basis)}_d").is_not_null()
    served = rows.lazy().filter(is_ours, has_d, pl.col("has_doe") | pl.col("in_pairs"))
    served = served.select("point_id", "artefact", "point").sort("point_id")
    points = choose_points(snapshot, member, collected(served), basis, artefact, at)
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
    warn_if_stale(snapshot, set(rows["comparison"]) - {name})
    return Matrix(snapshot, rows, basis, coverage)
