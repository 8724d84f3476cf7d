"""The degrees of equivalence between two labs."""

import numpy as np
import polars as pl

from kcdb import notes
from kcdb.answers import held, joint, pairing, published
from kcdb.answers.arrays import Array, filled
from kcdb.answers.degree_rows import Degrees, Rows
from kcdb.answers.lookup import (
    Wanted,
    check_options,
    find_comparison,
    find_lab,
    note_points,
    warn_if_stale,
)
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot
from kcdb.messages import Message
from kcdb.stats.propagation import NONE, spans


def meetings(a: Rows, b: Rows) -> tuple[Rows, Rows]:
    """Return every pair of a row in ``a`` and a row in ``b``."""
    order = b["place"].argsort(kind="stable")
    first, end = (b["place"][order].searchsorted(a["place"], side) for side in ("left", "right"))
    a, b = a.only(np.arange(len(a)).repeat(end - first)), b.only(order[spans(first, end - first)])
    meet = a.can_pair(b)
    return a.only(meet), b.only(meet)


def _least(values: Array, groups: Array) -> Array:
    """Return for each value the least in its group."""
    least = np.full(groups.max(initial=0) + 1, np.inf)
    np.minimum.at(least, groups, values)
    return least[groups]


def _near(degrees: Degrees, labs: list[str], wanted: Wanted) -> tuple[Rows, Rows, Array]:
    """Return the pairs near a point, and how far from it each is: infinitely, if out of reach."""
    away, is_near = degrees.around(wanted)
    a, b = meetings(*(rows.only(is_near[rows["at_point"]]) for rows in map(degrees.of_lab, labs)))
    return a, b, np.minimum(away[a["spot"]], away[b["spot"]])


def _chosen(
    degrees: Degrees, labs: list[str], root: str | None, basis: str, wanted: Wanted | None
) -> tuple[Rows, Rows]:
    """Return two labs' pairs in order. Of each family, only the place nearest to a point counts."""
    if wanted:
        a, b, distance = _near(degrees, labs, wanted)
    else:
        a, b = meetings(*map(degrees.of_lab, labs))
        distance = np.zeros(len(a))
    kept, across = np.isfinite(distance), a["member"] != b["member"]
    if root:
        kept &= a["family"] == root
    if basis == "own":
        kept &= ~across & ~np.isnan(a["own_d"])
    if not a["has_doe"].all():
        # The overall point of pooled artefacts is for the labs that share none of them.
        shares_one = np.isin(a["setting"], a["setting"][kept & a["has_doe"] & ~across])
        kept &= across | a["has_doe"] | ~shares_one
    distance = np.where(kept, distance, np.inf)
    kept &= _least(distance, a["place"]) == _least(distance, a["root"])
    a, b = a.only(kept), b.only(kept)
    keys = (
        *(a["root"], filled(a["root_si"], a["point_si"])),
        np.where(a["root_point_id"] == NONE, -a["point_id"], a["root_point_id"]),
        *(across[kept], a["comparison"] != a["family"], a["member"], b["member"]),
        *(a["point_id"], a["entry_id"], b["entry_id"]),
    )
    order = np.lexsort(keys[::-1])
    return a.only(order), b.only(order)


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
    a, b = meeting_rows(snapshot, labs, root, at, basis)
    return pairing.pairs(snapshot, a, b, held.errors(snapshot, a), basis, coverage)


def meeting_rows(
    snapshot: Snapshot, labs: list[str], root: str | None, at: str | None, basis: str
) -> tuple[Rows, Rows]:
    """Return the rows of two labs that form pairs."""
    wanted = None if at is None else Wanted.at(at)
    if basis == "published":
        stored = Degrees.of(published.rows(snapshot, "lab", labs))
    elif basis == "joint":
        stored = Degrees.of(joint.linked_rows(snapshot, pl.col("lab").is_in(labs)))
    else:
        stored = held.degrees(snapshot, "lab", labs)
    a, b = _chosen(stored, labs, root, basis, wanted)
    if basis == "joint" and len(a):
        # The linked pairs tell which points are wanted, and only those are fitted.
        fitted = joint.fit(snapshot, a.frame("family", "root_point_id"), labs)
        a, b = _chosen(Degrees.of(fitted), labs, root, basis, wanted)
    if not len(a):
        if wanted and len((anywhere := _chosen(stored, labs, root, basis, None))[0]):
            raise wanted.missed(f"{labs[0]} and {labs[1]} share", pairing.labels(*anywhere))
        notes.warn(_why_no_pair(snapshot, labs, root, basis))
    elif wanted:
        note_points(list(dict.fromkeys(pairing.labels(a, b).tolist())))
    warn_if_stale(snapshot, a["comparison"], b["comparison"])
    return a, b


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
