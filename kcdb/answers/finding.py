"""From the words that a user typed to a snapshot's comparisons, labs, artefacts and points."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import polars as pl

from kcdb import notes
from kcdb.errors import InputError, NotFoundError, suggest
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.points import parse_point
from kcdb.vocabulary.units.parsing import parse_unit

BASES = ("linked", "own", "published", "joint")
REACH = 0.25


def check_basis(basis: str) -> None:
    if basis not in BASES:
        raise InputError(f"There is no basis {basis!r}. The bases are {', '.join(BASES)}.")


def coverage_factor(coverage: float | None) -> float:
    """Return k: 2, or that of a normal distribution for the probability that was asked for."""
    if coverage is None:
        return 2.0
    if not 0.5 <= coverage < 1:
        raise InputError(f"--coverage is {coverage:g}. Give a probability such as 0.95.")
    return -NormalDist().inv_cdf((1 - coverage) / 2)


def find_comparison(snapshot: Snapshot, text: str) -> dict[str, Any]:
    """Return a comparison's row of the ``member`` table."""
    revisions, members = snapshot.whole("revision"), snapshot.whole("member")
    found = revisions.filter(pl.col("key") == name_key(_clean(text)))["comparison"]
    if found.is_empty():
        for family, why in (
            snapshot.whole("family").filter(status="failed")["family", "message"].rows()
        ):
            if name_key(text) in (name_key(family), name_key(why.partition(": ")[0])):
                raise NotFoundError(f"{text} has no results, since its family failed. {why}")
        listed = snapshot.read("index_entry", pl.col("key") == name_key(_clean(text)))
        if listed.height:
            raise NotFoundError(
                f"{listed['identifier'][0]} is in the index, but the store has no results of it. "
                "Ingest them with a recipe."
            )
        hint = suggest(text, revisions["comparison"]) or " `kcdb comparisons` lists them."
        raise NotFoundError(f"No comparison {text!r} is in the store.{hint}")
    member = members.row(by_predicate=pl.col("comparison") == found[0], named=True)
    warn_if_stale(snapshot, found)
    return member


def warn_if_stale(snapshot: Snapshot, comparisons: Iterable[str]) -> None:
    members = snapshot.whole("member")
    if members["stale"].any():
        for name in sorted(set(members.filter("stale")["comparison"]) & set(comparisons)):
            notes.warn(
                f"the results of {name} are stale: its family failed in the last recompute. "
                "`kcdb recompute` says why."
            )


def _clean(text: str) -> str:
    return text.encode("utf-8", "replace").decode()


def _labs_by_past_acronym(snapshot: Snapshot) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    past = snapshot.whole("lab_identity").filter(kind="former")
    for key, lab in sorted({(name_key(name), lab) for name, lab in past["name", "lab"].rows()}):
        found.setdefault(key, []).append(lab)
    return found


def _labs_by_key(snapshot: Snapshot) -> dict[str, list[str]]:
    names = snapshot.whole("lab_directory")
    misprint = pl.col("kind") == "misprint"
    found = dict(snapshot.remember(_labs_by_past_acronym))
    # Later entries win: a lab's own name outranks another lab's former name or misprint.
    for rows in (names.filter(misprint), names.filter(~misprint)):
        found |= rows.group_by("key").agg(pl.col("lab").unique().sort()).rows()
    for lab in names["lab"].unique():
        if len(found.get(name_key(lab), ())) != 1 or lab not in found[name_key(lab)]:
            found[name_key(lab)] = [lab]
    return found


def labs_called(snapshot: Snapshot, text: str) -> list[str]:
    """Return the labs that a source may mean by a name. A past acronym may be another lab's now."""
    names = snapshot.whole("lab_directory").filter(key=name_key(text))
    return names.filter(pl.col("kind") != "misprint")["lab"].unique().sort().to_list()


def find_lab(snapshot: Snapshot, text: str) -> str:
    """Return the current name of the lab that has, or had, this name."""
    key = name_key(_clean(text))
    found = snapshot.remember(_labs_by_key).get(key, [])
    if len(found) > 1:
        raise NotFoundError(f"Several labs are called {text!r}. Name one: {', '.join(found)}.")
    if not found:
        hint = suggest(text, snapshot.whole("lab_directory")["name"]) or " `kcdb labs` lists them."
        raise NotFoundError(f"No lab {text!r} is in the store.{hint}")
    for heir in snapshot.remember(_labs_by_past_acronym).get(key, []):
        if heir != found[0]:
            notes.note(
                f"{found[0]} is also a past acronym of {heir}. Their results stay apart unless a "
                f'recipe says formerly = ["{found[0]}"] of {heir}.'
            )
    return found[0]


@dataclass(frozen=True)
class Wanted:
    """The point that a user asks for, and how far from it, in SI units, a point may lie."""

    text: str
    label: str
    si: float | None
    dimension: str | None
    reach: float

    @classmethod
    def at(cls, text: str) -> "Wanted":
        point = parse_point(_clean(text))
        size = abs(point.value or 0) * (parse_unit(point.unit).factor if point.unit else 0)
        reach = REACH * size * (1 + 1e-9)
        return cls(text, point.label.lower(), point.si, point.dimension, reach)

    def distance(self) -> pl.Expr:
        return (
            pl.when(pl.col("point").str.to_lowercase() == self.label)
            .then(0.0)
            .when(pl.col("point_dimension") == pl.lit(self.dimension, pl.String))
            .then((pl.col("point_si") - pl.lit(self.si, pl.Float64)).abs())
        )

    def missed(self, owner: str, labels: Iterable[str]) -> NotFoundError:
        known = [label for label in dict.fromkeys(labels) if label]
        listed = ", ".join(known[:60]) + ", ..." * (len(known) > 60)
        near = f"within {REACH:.0%} of".replace("%", " %") if self.si is not None else "called"
        advice = f"The points are {listed}." if known else "There is only one: leave out --at."
        return NotFoundError(f"{owner} no point {near} {self.text!r}. {advice}")


def points_of(snapshot: Snapshot, comparison: str, artefact: str | None = None) -> pl.DataFrame:
    points = snapshot.whole("point").filter(comparison=comparison)
    if artefact is None:
        return points
    known = points["artefact"].unique(maintain_order=True).to_list()
    found = [name for name in known if name == artefact] or [
        name for name in known if name_key(name) == name_key(artefact)
    ]
    if not found:
        listed = f"Its artefacts are {', '.join(known)}." if any(known) else "It names none."
        raise NotFoundError(f"{comparison} has no artefact {artefact!r}. {listed}")
    return points.filter(pl.col("artefact").is_in(found))


def nearest(points: pl.DataFrame, at: str | None, owner: str) -> pl.DataFrame:
    """Return the rows at the nearest point, and say which it is. Artefacts may share one."""
    if at is None:
        return points
    wanted = Wanted.at(at)
    distance = wanted.distance()
    found = points.filter(distance <= wanted.reach, distance == distance.min())
    if found.is_empty():
        raise wanted.missed(f"{owner} has", points["point"])
    notes.note(f"At {' and '.join(found['point'].unique(maintain_order=True))} of {owner}.")
    return found
