"""Degrees of equivalence between labs: of one pair, or of all in a family."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kcdb import notes
from kcdb.answers import held, joint, pairing, published
from kcdb.answers.degree_rows import Degrees
from kcdb.answers.degrees import rows_of, stored_basis
from kcdb.answers.finding import (
    Wanted,
    check_options,
    find_comparison,
    find_lab,
    note_points,
    points_of,
    rows_named,
    warn_if_stale,
)
from kcdb.answers.served_points import choose_points
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot
from kcdb.messages import Message
from kcdb.stats.propagation import spans

Rows = NDArray[Any]

# The pairs of a matrix that are tested, or built, in one step. It bounds the memory.
_TESTED_AT_A_TIME = 2_000_000
_BUILT_AT_A_TIME = 100_000


def meetings(degrees: Degrees, a: Rows, b: Rows) -> tuple[Rows, Rows]:
    """Return every pair of a row in ``a`` and a row in ``b``."""
    here, there = (degrees.place[degrees.at[rows]] for rows in (a, b))
    order = there.argsort(kind="stable")
    first, end = (there[order].searchsorted(here, side) for side in ("left", "right"))
    a, b = a.repeat(end - first), b[order[spans(first, end - first)]]
    meet = degrees.can_pair(a, b)
    return a[meet], b[meet]


def _least(values: Rows, groups: Rows) -> Rows:
    """Return for each value the least in its group."""
    _, which = np.unique(groups, return_inverse=True)
    least = np.full(len(values), np.inf)
    np.minimum.at(least, which, values)
    return least[which]


def _distances(degrees: Degrees, points: Rows, wanted: Wanted) -> Rows:
    """Return how far each point is from the wanted one, or its root's point if that is nearer."""
    spots, which = degrees.spots
    found = np.full(spots.height, np.inf)
    found[which[points]] = 0
    met = np.flatnonzero(found == 0)
    some = spots if len(met) == spots.height else spots[met]
    of_root = wanted.distances(some["root_point"], some["root_si"], some["point_dimension"])
    found[met] = np.minimum(wanted.distances_of(some), of_root)
    return found[which[points]]


def _chosen(
    degrees: Degrees, labs: list[str], root: str | None, basis: str, wanted: Wanted | None
) -> tuple[Rows, Rows]:
    """Return two labs' pairs in order. Of each family, only the place nearest to a point counts."""
    a, b = meetings(degrees, *map(degrees.of_lab, labs))
    distance = np.zeros(len(a))
    if wanted:
        distance = _distances(degrees, degrees.at[np.array([a, b])], wanted).min(axis=0)
        near = distance <= wanted.reach
        a, b, distance = a[near], b[near], distance[near]
    here, there = degrees.at[a], degrees.at[b]
    across = degrees.member[here] != degrees.member[there]
    own_d, has_doe = (one.to_numpy() for one in degrees.columns(a, ("own_d", "has_doe")))
    kept = np.ones(len(a), bool)
    if root:
        kept &= (degrees.columns(a, ["family"])[0] == root).to_numpy()
    if basis == "own":
        kept &= ~across & ~np.isnan(own_d)
    if not has_doe.all():
        # The overall point of pooled artefacts is for the labs that share none of them.
        shares_none = _least(~(kept & has_doe & ~across), degrees.setting[here]) > 0
        kept &= across | has_doe | shares_none
    distance[~kept] = np.inf
    kept &= _least(distance, degrees.place[here]) == _least(distance, degrees.family[here])
    return _in_order(degrees, a[kept], b[kept])


def _in_order(degrees: Degrees, a: Rows, b: Rows) -> tuple[Rows, Rows]:
    names = ("root_si", "point_si", "root_point_id", "point_id", "entry_id")
    root_si, si, root_id, point_id, entry_id = (one.to_numpy() for one in degrees.columns(a, names))
    family, comparison = degrees.columns(a, ("family", "comparison"))
    here, there = degrees.member[degrees.at[a]], degrees.member[degrees.at[b]]
    keys = (
        degrees.family[degrees.at[a]],
        np.where(np.isnan(root_si), si, root_si),
        np.where(np.isnan(root_id), -point_id, root_id),
        *(here != there, (comparison != family).to_numpy(), here, there, point_id, entry_id),
        degrees.columns(b, ["entry_id"])[0].to_numpy(),
    )
    order = np.lexsort(keys[::-1])
    return a[order], b[order]


def equivalence(
    snapshot: Snapshot,
    lab_a: str,
    lab_b: str,
    family: str | None = None,
    at: str | None = None,
    basis: str = "linked",
    coverage: float | None = None,
) -> pl.DataFrame:
    check_options(basis, coverage)
    labs = two_labs(snapshot, lab_a, lab_b)
    root = find_comparison(snapshot, family)["family"] if family else None
    both = meeting_rows(snapshot, labs, root, at, basis)
    return pairing.pairs(snapshot, both, _errors(snapshot, both), basis, coverage)


def meeting_rows(
    snapshot: Snapshot, labs: list[str], root: str | None, at: str | None, basis: str
) -> pl.DataFrame:
    """Return side by side the rows of two labs that form pairs."""
    wanted = None if at is None else Wanted.at(at)
    if basis == "published":
        stored = Degrees.of(published.rows(snapshot, "lab", labs))
    elif basis == "joint":
        stored = Degrees.of(joint.linked_rows(snapshot, pl.col("lab").is_in(labs)))
    else:
        stored = held.degrees(snapshot, "lab", labs)
    degrees, (a, b) = stored, _chosen(stored, labs, root, basis, wanted)
    if basis == "joint" and len(a):
        # The linked pairs tell which points are wanted, and only those are fitted.
        degrees = Degrees.of(joint.fit(snapshot, stored.take(a), labs))
        a, b = _chosen(degrees, labs, root, basis, wanted)
    both = pairing.side_by_side(degrees, a, b)
    if both.is_empty():
        if wanted and len((anywhere := _chosen(stored, labs, root, basis, None))[0]):
            labels = _labels(pairing.side_by_side(stored, *anywhere))
            raise wanted.missed(f"{labs[0]} and {labs[1]} share", labels)
        notes.warn(_why_no_pair(snapshot, labs, root, basis))
    elif wanted:
        note_points(_labels(both))
    warn_if_stale(snapshot, both["comparison_a"], both["comparison_b"])
    return both


def two_labs(snapshot: Snapshot, lab_a: str, lab_b: str) -> list[str]:
    a, b = find_lab(snapshot, lab_a), find_lab(snapshot, lab_b)
    if a == b:
        raise InputError(
            "one-lab-twice",
            "{a} and {b} are one lab, {lab}. Name two different labs.",
            a=lab_a,
            b=lab_b,
            lab=a,
        )
    return [a, b]


def _labels(both: pl.DataFrame) -> list[str]:
    same = both["comparison_a"] == both["comparison_b"]
    return list(dict.fromkeys(both["point_a"].zip_with(same, both["root_point"]).to_list()))


def _errors(snapshot: Snapshot, rows: pl.DataFrame) -> held.Errors | None:
    has_terms = rows["lab_term_a" if "lab_term_a" in rows else "lab_term"].count()
    return held.errors(snapshot, rows["family"]) if has_terms else None


def _why_no_pair(snapshot: Snapshot, labs: list[str], root: str | None, basis: str) -> Message:
    taken = snapshot.read("entry", pl.col("lab").is_in(labs), pl.col("has_doe"))
    taken = taken.join(snapshot.whole("member"), on="comparison")
    a, b = labs
    families = {lab: sorted(set(taken.filter(lab=lab)["family"])) for lab in labs}
    common = [name for name in families[a] if name in families[b] and root in (None, name)]
    waits = sorted(set(taken["waits_for"].drop_nulls()))
    waiting = f" A link waits for {', '.join(waits)}." if waits else ""
    if common:
        return Message(
            "no-common-point",
            "{a} and {b} are both in the family of {family}, but have {basis} DoEs at no common "
            "point, so there is no degree of equivalence between them.{waiting}",
            a=a,
            b=b,
            family=common[0],
            basis=basis,
            waiting=waiting,
        )
    where = "; ".join(
        f"{lab} is in {', '.join(names[:8]) + ', ...' * (len(names) > 8)}"
        if names
        else f"{lab} has no DoE in any"
        for lab, names in families.items()
    )
    shared = "have no common family of linked comparisons"
    return Message(
        "no-common-family",
        "{a} and {b} {apart}, so there is no degree of equivalence between them. {where}.{waiting}",
        a=a,
        b=b,
        apart=f"are not both in the family of {root}" if root else shared,
        where=where,
        waiting=waiting,
    )


class Matrix:
    """The ordered pairs of some rows. They are counted at once, and built only when asked for."""

    def __init__(
        self,
        snapshot: Snapshot,
        degrees: Degrees,
        rows: pl.DataFrame,
        basis: str,
        coverage: float | None,
    ) -> None:
        self._snapshot, self._degrees, self._options = snapshot, degrees, (basis, coverage)
        self._errors = _errors(snapshot, rows)
        self._rows, self._in_matrix, self._is_own = (
            rows[name].to_numpy() for name in ("row", "in_matrix", "is_own")
        )
        self._step = max(1, _TESTED_AT_A_TIME // max(1, rows.height))
        counts = [
            self._meet(at, at + self._step).sum(1) for at in range(0, rows.height, self._step)
        ]
        self._before = np.concatenate([[0], *counts]).cumsum()
        self.height = int(self._before[-1])

    def _meet(self, first: int, end: int) -> NDArray[np.bool_]:
        a = np.s_[first:end, None]
        wanted = (self._in_matrix[a] & self._in_matrix) | (self._is_own[a] & self._is_own)
        return np.asarray(wanted & self._degrees.can_pair(self._rows[a], self._rows))

    def _numbers(self, offset: int, end: int) -> tuple[Rows, Rows]:
        first = int(self._before.searchsorted(offset, "right")) - 1
        last = int(self._before.searchsorted(end))
        found = [np.empty((0, 2), np.int64)]
        for at in range(first, last, self._step):
            found.append(
                np.argwhere(self._meet(at, min(at + self._step, last))) + np.array([at, 0])
            )
        start = offset - self._before[first]
        a, b = self._rows[np.concatenate(found)[start : start + end - offset]].T
        return np.ascontiguousarray(a), np.ascontiguousarray(b)

    def slice(self, offset: int, length: int | None = None) -> pl.DataFrame:
        """Return some of the pairs, as a frame's method of this name does."""
        offset = min(offset, self.height)
        end = self.height if length is None else min(offset + length, self.height)
        frames, heard = [], list[notes.Note]()
        with notes.listening(heard.append):
            for start in range(offset, max(end, offset + 1), _BUILT_AT_A_TIME):
                numbers = self._numbers(start, min(start + _BUILT_AT_A_TIME, end))
                both = pairing.side_by_side(self._degrees, *numbers)
                frames.append(pairing.pairs(self._snapshot, both, self._errors, *self._options))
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
    mine = rows_of(degrees, name, stored_basis(basis), pl.col("has_doe") | pl.col("in_pairs"))
    points = choose_points(snapshot, member, mine, basis, artefact, at)
    if basis == "joint":
        degrees = Degrees.of(joint.at_points(snapshot, name, points))
    # An artefact that counts in an overall DoE is compared within its comparison alone.
    artefacts = rows_named(snapshot, "artefact", name)
    parts = artefacts.filter(artefacts["part_of"].is_not_null())["artefact"].to_list()
    whole = points.filter(~pl.col("artefact").is_in(parts))["point_id"].to_list()
    across = basis != "own" and bool(whole)
    is_chosen = pl.col("point_id").is_in(whole if across else points["point_id"].to_list())

    numbers = degrees.of_comparisons(members if across else [name])
    names = ("family", "comparison", "point_id", "entry_id", "root_point_id")
    rows = degrees.take(numbers, (*names, "in_cross_pairs", "lab_term"))
    rows = rows.with_columns(row=numbers, is_own=is_chosen & (pl.col("comparison") == name))
    roots = rows.filter("is_own")["root_point_id"].drop_nulls().unique().to_list() * across
    in_matrix = pl.col("in_cross_pairs") & pl.col("root_point_id").is_in(roots)
    rows = (
        rows.with_columns(in_matrix=in_matrix.fill_null(False))
        .filter(pl.col("in_matrix") | pl.col("is_own"))
        .sort("root_point_id", pl.col("comparison") != family, *names[1:4], nulls_last=True)
    )
    warn_if_stale(snapshot, set(rows["comparison"]) - {name})
    return Matrix(snapshot, degrees, rows, basis, coverage)


def matrix(
    snapshot: Snapshot,
    comparison: str,
    at: str | None = None,
    artefact: str | None = None,
    basis: str = "linked",
    coverage: float | None = None,
) -> pl.DataFrame:
    return matrix_in_parts(snapshot, comparison, at, artefact, basis, coverage).slice(0)
