"""From the words that a user typed to a snapshot's comparisons, labs, artefacts and points."""

import math
import re
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import sha256
from itertools import chain
from typing import Any

import polars as pl

from kcdb import notes
from kcdb.errors import InputError, NotFoundError, suggest
from kcdb.lake.snapshot import Snapshot
from kcdb.messages import Message
from kcdb.vocabulary.labs import parent_name
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.parameters import BASES, STAGES
from kcdb.vocabulary.quantities import Point, coordinates, parse_point

# The distance of a point that has further coordinates: only the point itself is nearer.
_HOLDS_IT = sys.float_info.min
_NUMBER_FIRST = re.compile(r"([-+]?[0-9]*\.?[0-9]+(?:e[-+]?[0-9]{1,3})?) ?(.*)")


def check_basis(basis: str) -> None:
    if basis not in BASES:
        raise InputError(
            "no-such-basis",
            "There is no basis {basis!r}. The bases are {bases}.",
            basis=basis,
            bases=BASES,
        )


def check_options(basis: str, coverage: float | None) -> None:
    check_basis(basis)
    if coverage is not None and not 0.5 <= coverage < 1:
        raise InputError(
            "coverage-out-of-range",
            "{--coverage} is {given:g}. Give a probability such as 0.95.",
            given=coverage,
        )


def _grouped(
    snapshot: Snapshot, table: str, key: str
) -> tuple[pl.DataFrame, dict[str, tuple[int, int]]]:
    rows = snapshot.whole(table).sort(key, maintain_order=True)
    counts, names = rows[key].rle().struct.unnest()
    spans = zip((counts.cum_sum() - counts).to_list(), counts.to_list(), strict=True)
    return rows, dict(zip(names.to_list(), spans, strict=True))


def rows_named(snapshot: Snapshot, table: str, name: str, key: str = "comparison") -> pl.DataFrame:
    """Return the rows of a small table that have a name in one column, without a search."""
    rows, spans = snapshot.remember(_grouped, table, key)
    return rows.slice(*spans.get(name, (0, 0)))


def find_comparison(snapshot: Snapshot, text: str) -> dict[str, Any]:
    """Return a comparison's row of the ``member`` table."""
    names = rows_named(snapshot, "revision", name_key(_clean(text)), "key")["comparison"]
    if names.is_empty():
        raise NotFoundError(_why_absent(snapshot, text))
    warn_of_state(snapshot, names)
    return rows_named(snapshot, "member", names[0]).row(0, named=True)


def _why_absent(snapshot: Snapshot, text: str) -> Message:
    key = name_key(_clean(text))
    for family, why in snapshot.whole("family").filter(status="failed")["family", "message"].rows():
        if key in (name_key(family), name_key(why.partition(": ")[0])):
            return Message(
                "comparison-failed",
                "{comparison} has no results, since its family failed. {why}",
                comparison=text,
                why=why,
            )
    withdrawn = snapshot.whole("withdrawal").filter(key_sha256=sha256(key.encode()).hexdigest())
    if withdrawn.height:
        return Message(
            "comparison-withdrawn",
            "{comparison} was withdrawn on {date}.",
            comparison=withdrawn["identifier"][-1] or text,
            date=withdrawn["withdrawn_at"][-1][:10],
        )
    listed = snapshot.read("index_entry", pl.col("key") == key)
    if listed.height:
        return Message(
            "comparison-only-listed",
            "{comparison} is in the index, but the store has no results of it. Ingest them with a "
            "recipe.",
            comparison=listed["identifier"][0],
        )
    hint = suggest(text, snapshot.whole("revision")["comparison"])
    return Message(
        "no-such-comparison",
        "No comparison {name!r} is in the store.{hint}",
        name=text,
        hint=hint or Message("list-comparisons", " {$comparisons} lists them."),
    )


def _stale(snapshot: Snapshot) -> set[str]:
    return set(snapshot.whole("member").filter("stale")["comparison"])


def _drafts(snapshot: Snapshot) -> dict[str, list[tuple[str, str]]]:
    """Return the drafts that each comparison rests on: itself, and those that it is linked to."""
    stages = dict(snapshot.whole("revision").drop_nulls("stage")["comparison", "stage"].rows())
    chains = snapshot.whole("member")["comparison", "chain"].rows() if stages else []
    return {
        name: [(link, stages[link]) for link in links.split(" -> ") if link in stages]
        for name, links in chains
    }


def in_draft_a(snapshot: Snapshot) -> list[str]:
    return snapshot.whole("revision").filter(stage="draft-a")["comparison"].to_list()


def warn_of_drafts(snapshot: Snapshot, names: Iterable[str] | None = None) -> None:
    """Name the stage of each draft that these comparisons rest on, or else of all drafts."""
    drafts = snapshot.remember(_drafts)
    chosen = drafts.keys() if names is None or not drafts else drafts.keys() & set(names)
    for name, stage in sorted({draft for user in chosen for draft in drafts[user]}):
        notes.warn(
            "comparison-is-draft",
            "{comparison} is a {words}.",
            comparison=name,
            stage=stage,
            words=STAGES[stage],
        )


def warn_of_state(snapshot: Snapshot, *comparisons: Iterable[str]) -> None:
    """Say which of these comparisons are drafts, and which have stale results."""
    warn_of_drafts(snapshot, chain.from_iterable(comparisons))
    if stale := snapshot.remember(_stale):
        for name in sorted(stale & set().union(*comparisons)):
            notes.warn(
                "results-stale",
                "the results of {comparison} are stale: its family failed in the last recompute. "
                "{$recompute} says why.",
                comparison=name,
            )


def _clean(text: str) -> str:
    return text.encode("utf-8", "replace").decode()


def _labs_by_past_acronym(snapshot: Snapshot) -> dict[str, list[str]]:
    by_key: dict[str, list[str]] = {}
    past = snapshot.whole("lab_identity").filter(kind="former")
    for key, lab in sorted({(name_key(name), lab) for name, lab in past["name", "lab"].rows()}):
        by_key.setdefault(key, []).append(lab)
    return by_key


def _labs_by_key(snapshot: Snapshot) -> dict[str, list[str]]:
    names = snapshot.whole("lab_directory")
    misprint = pl.col("kind") == "misprint"
    by_key = dict(snapshot.remember(_labs_by_past_acronym))
    # Later entries win: a lab's own name outranks another lab's former name or misprint.
    for rows in (names.filter(misprint), names.filter(~misprint)):
        by_key |= rows.group_by("key").agg(pl.col("lab").unique().sort()).rows()
    for lab in names["lab"].unique():
        if len(by_key.get(name_key(lab), ())) != 1 or lab not in by_key[name_key(lab)]:
            by_key[name_key(lab)] = [lab]
    return by_key


def labs_called(snapshot: Snapshot, text: str) -> list[str]:
    """Return the labs that a source may mean by a name. A past acronym may be another lab's now."""
    names = snapshot.whole("lab_directory").filter(key=name_key(text))
    return names.filter(pl.col("kind") != "misprint")["lab"].unique().sort().to_list()


def find_lab(snapshot: Snapshot, text: str) -> str:
    """Return the current name of the lab that has, or had, this name."""
    key = name_key(_clean(text))
    known = snapshot.remember(_labs_by_key)
    labs = known.get(key, [])
    if not labs:
        parents = known.get(name_key(parent_name(_clean(text)) or ""), [])
        if len(parents) == 1:
            labs = parents
            notes.note("lab-by-parent", "{name} is taken for {lab}.", name=text, lab=labs[0])
    if len(labs) > 1:
        raise NotFoundError(
            "lab-name-shared",
            "Several labs are called {name!r}. Name one: {labs}.",
            name=text,
            labs=labs,
        )
    if not labs:
        hint = suggest(text, snapshot.whole("lab_directory")["name"])
        raise NotFoundError(
            "no-such-lab",
            "No lab {name!r} is in the store.{hint}",
            name=text,
            hint=hint or Message("list-labs", " {$labs} lists them."),
        )
    for heir in snapshot.remember(_labs_by_past_acronym).get(key, []):
        if heir != labs[0]:
            notes.note(
                "past-acronym-of-another",
                "{lab} is also a past acronym of {heir}. Their results stay apart unless a recipe "
                'says formerly = ["{lab}"] of {heir}.',
                lab=labs[0],
                heir=heir,
            )
    return labs[0]


@dataclass(frozen=True)
class Wanted:
    """The point that a user asks for, and how far from it, in SI units, a point may lie."""

    text: str
    label: str
    si: float | None
    dimension: str | None
    reach: float
    reach_in_words: str

    @staticmethod
    def at(given: str | float) -> "Wanted":
        text = str(given)
        point = parse_point(_clean(text))
        return Wanted(text, point.label.lower(), point.si, point.dimension, *point.reach)

    def distance(self, rows: pl.DataFrame, label: str = "point", si: str = "point_si") -> pl.Expr:
        """Return how far away the point in two columns is, or null if it is out of reach."""
        is_named = pl.col(label).str.to_lowercase() == self.label
        gap = (pl.col(si) - pl.lit(self.si, pl.Float64)).abs()
        is_near = pl.col("point_dimension").eq_missing(self.dimension) & (gap <= self.reach)
        distance = pl.when(is_named).then(0.0)
        if holding := self._among_coordinates(rows[label]) or self._only_reading(rows[label]):
            by_label = pl.col(label).replace_strict(holding, default=None, return_dtype=pl.Float64)
            return pl.coalesce(distance, by_label, pl.when(is_near).then(gap))
        return distance.when(is_near).then(gap)

    def _among_coordinates(self, labels: pl.Series) -> dict[str, float]:
        """Return the distance of each point that has all the wanted coordinates, by value."""
        several = labels.filter(labels.str.contains(",", literal=True)).unique()
        text = _clean(self.text)
        wanted, whole = Counter(part.key for part in coordinates(text)), parse_point(text).key
        distances = {}
        for label in several:
            present = Counter(part.key for part in coordinates(label))
            if parse_point(label).key == whole:
                distances[label] = 0.0
            elif wanted < present:
                distances[label] = _HOLDS_IT
        return distances

    def _only_reading(self, labels: pl.Series) -> dict[str, float]:
        """Take a bare number, or a unit in the wrong case, for the one point that it can mean."""
        typed = _NUMBER_FIRST.fullmatch(self.label) if self.si is None else None
        if not typed or self.label in labels.str.to_lowercase():
            return {}
        number, unit = float(typed[1]), typed[2]

        def fits(point: Point) -> bool:
            sizes = [point.value] if unit else [point.value, point.si]
            is_equal = any(size is not None and math.isclose(size, number) for size in sizes)
            return is_equal and unit in ("", (point.unit or "").lower())

        fitting = {text: parse_point(text) for text in labels.drop_nulls().unique()}
        keys = {text: point.key for text, point in fitting.items() if fits(point)}
        return dict.fromkeys(keys, 0.0) if len(set(keys.values())) == 1 else {}

    def is_among(self, points: pl.DataFrame) -> bool:
        return not points.filter(self.distance(points) <= _HOLDS_IT).is_empty()

    def missed(self, owner: str, labels: Iterable[str]) -> NotFoundError:
        known = [label for label in dict.fromkeys(labels) if label]
        advice = Message("only-one-point", "There is only one: leave out {--at}.")
        if known:
            advice = Message(
                "known-points", "The points are {points}.", points=first_few(known, 60)
            )
        return NotFoundError(
            "no-such-point",
            "{owner} no point {near} {point!r}. {advice}",
            owner=owner,
            near="called" if self.si is None else f"within {self.reach_in_words} of",
            point=self.text,
            advice=advice,
        )


def points_of(snapshot: Snapshot, comparison: str, artefact: str | None = None) -> pl.DataFrame:
    points = rows_named(snapshot, "point", comparison)
    if artefact is None:
        return points
    known = points["artefact"].unique(maintain_order=True).to_list()
    matching = [name for name in known if name == artefact] or [
        name for name in known if name_key(name) == name_key(artefact)
    ]
    if not matching:
        raise NotFoundError(
            "no-such-artefact",
            "{comparison} has no artefact {artefact!r}. {known}",
            comparison=comparison,
            artefact=artefact,
            known=f"Its artefacts are {', '.join(known)}." if any(known) else "It names none.",
        )
    return points.filter(pl.col("artefact").is_in(matching))


def first_few(names: list[str], most: int) -> list[str]:
    """Cut a list for a message, and show that it is cut."""
    return [*names[:most], "..."] if len(names) > most else names


def are_several(labels: Iterable[str], at: str | None) -> bool:
    """Whether a question about one point has left the point open."""
    points = set(labels)
    return len(points) > 1 and (at is None or any(len(coordinates(p)) > 1 for p in points))


def note_points(labels: list[str], owner: str | None = None, wanted: Wanted | None = None) -> None:
    """Say which points were picked, and plainly if they are not the one that was asked for."""
    few = first_few(labels, 6)
    shown, of = " and ".join(few) if owner else few, f" of {owner}" if owner else ""
    sizes = [parse_point(label).si for label in labels]
    if wanted and wanted.si is not None and None not in sizes and wanted.si not in sizes:
        notes.note(
            "point-picked-instead",
            "There is no result at {asked}. This answer is at the nearest point{of}: {points}.",
            asked=wanted.text,
            points=shown,
            of=of,
        )
    else:
        notes.note("point-picked", "At {points}{of}.", points=shown, of=of)


def nearest(points: pl.DataFrame, at: str | None, owner: str) -> pl.DataFrame:
    """Return the rows at the nearest point, and say which it is. Artefacts may share one."""
    if at is None:
        return points
    wanted = Wanted.at(at)
    distance = wanted.distance(points)
    closest = points.filter(distance == distance.min())
    if closest.is_empty():
        raise wanted.missed(f"{owner} has", points["point"])
    note_points(list(dict.fromkeys(closest["point"])), owner, wanted)
    return closest


def with_traced(snapshot: Snapshot, names: Iterable[str]) -> list[str]:
    """Add the rest of each family in which a lab may be traceable to another comparison's."""
    is_named = pl.col("comparison").is_in(list(names))
    stating = [
        snapshot.read(t, is_named)["comparison"] for t in ("correlation", "shared_component")
    ]
    is_stating = pl.col("comparison").is_in(pl.concat(stating).implode())
    members = snapshot.whole("member").filter(is_named | is_stating.any().over("family"))
    return members["comparison"].to_list()
