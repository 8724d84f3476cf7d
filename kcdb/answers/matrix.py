"""All pairs of labs at one point of a comparison and its family."""

import numpy as np
import polars as pl

from kcdb import notes
from kcdb.answers import held, joint, pairing, published
from kcdb.answers.arrays import Array
from kcdb.answers.degree_rows import Degrees, Rows
from kcdb.answers.degrees import points_in, rows_of, stored_basis
from kcdb.answers.lookup import check_options, find_comparison, points_of, rows_named, warn_if_stale
from kcdb.answers.served_points import choose_points
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.propagation import NONE

# The pairs that are tested, or built, in one step. It bounds the memory.
_TESTED_AT_A_TIME = 2_000_000
_BUILT_AT_A_TIME = 100_000


class Matrix:
    """The ordered pairs of some rows. They are counted at once, and built only when asked for."""

    def __init__(
        self,
        snapshot: Snapshot,
        rows: Rows,
        groups: tuple[Array, Array],
        basis: str,
        coverage: float | None,
    ) -> None:
        """Two rows are paired only if both are in one of the ``groups``."""
        self._snapshot, self._rows, self._options = snapshot, rows, (basis, coverage)
        self._errors, self._groups = held.errors(snapshot, rows), groups
        self._step = max(1, _TESTED_AT_A_TIME // max(1, len(rows)))
        counts = [self._meet(at, at + self._step).sum(1) for at in range(0, len(rows), self._step)]
        self._before = np.concatenate([[0], *counts]).cumsum()
        self.height = int(self._before[-1])

    def _meet(self, first: int, end: int) -> Array:
        a = np.s_[first:end, None]
        wanted = np.logical_or(*(group[a] & group for group in self._groups))
        return np.asarray(wanted & self._rows.only(a).can_pair(self._rows))

    def _ends(self, offset: int, end: int) -> tuple[Rows, Rows]:
        first = int(self._before.searchsorted(offset, "right")) - 1
        last = int(self._before.searchsorted(end))
        found = [np.empty((0, 2), np.int64)]
        for at in range(first, last, self._step):
            found.append(
                np.argwhere(self._meet(at, min(at + self._step, last))) + np.array([at, 0])
            )
        start = offset - self._before[first]
        a, b = np.concatenate(found)[start : start + end - offset].T
        return self._rows.only(a), self._rows.only(b)

    def slice(self, offset: int, length: int | None = None) -> pl.DataFrame:
        """Return some of the pairs, as a frame's method of this name does."""
        offset = min(offset, self.height)
        end = self.height if length is None else min(offset + length, self.height)
        frames, heard = [], list[notes.Note]()
        with notes.listening(heard.append):
            for start in range(offset, max(end, offset + 1), _BUILT_AT_A_TIME):
                ends = self._ends(start, min(start + _BUILT_AT_A_TIME, end))
                frames.append(pairing.pairs(self._snapshot, *ends, self._errors, *self._options))
        for note in {note.code: note for note in reversed(heard)}.values():
            notes.repeat(note)
        return pl.concat(frames)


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
    members = rows_named(snapshot, "member", family, "family")["comparison"].to_list()
    if basis == "published":
        degrees = Degrees.of(published.rows(snapshot, "family", [family]))
    else:
        degrees = held.degrees(snapshot, "family", [family])
    mine = rows_of(degrees, name, stored_basis(basis), or_in_pairs=True)
    points = choose_points(snapshot, member, points_in(mine), basis, artefact, at)
    if basis == "joint":
        degrees = Degrees.of(joint.at_points(snapshot, name, points))
    # An artefact that counts in an overall DoE is compared within its comparison alone.
    artefacts = rows_named(snapshot, "artefact", name)
    parts = artefacts.filter(artefacts["part_of"].is_not_null())["artefact"].to_list()
    whole = points.filter(~pl.col("artefact").is_in(parts))["point_id"].to_list()
    across = basis != "own" and bool(whole)

    rows = degrees.of_comparisons(members if across else [name])
    is_chosen = np.isin(rows["point_id"], whole if across else points["point_id"].to_list())
    is_own = is_chosen & (rows["comparison"] == name)
    root = rows["root_point_id"]
    in_matrix = rows["in_cross_pairs"] & (root != NONE) & np.isin(root, root[is_own]) & across
    keys = (root == NONE, root, rows["comparison"] != family, rows["member"], rows["point_id"])
    order = np.lexsort((*keys, rows["entry_id"])[::-1])
    order = order[(in_matrix | is_own)[order]]
    rows = rows.only(order)
    warn_if_stale(snapshot, set(rows["comparison"]) - {name})
    return Matrix(snapshot, rows, (in_matrix[order], is_own[order]), basis, coverage)
