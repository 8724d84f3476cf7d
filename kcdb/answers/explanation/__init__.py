"""The steps from the source cells to a DoE or a pair, in words and numbers."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import polars as pl

from kcdb.analysis.links.methods import link_method
from kcdb.answers import degrees, pairing, pairs
from kcdb.answers.explanation.budget import Budget
from kcdb.answers.explanation.steps import Step, in_both_units
from kcdb.answers.explanation.story import Story
from kcdb.answers.finding import find_comparison, points_of, rows_named
from kcdb.errors import InputError, NotFoundError
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.columns import polars_schema

_COLUMNS = "artefact point run step value u unit detail share"
_OF_SIDE = (
    *("family", "comparison", "artefact", "point", "lab", "run", "scale", "linked_scale"),
    *("to_root", "pair_d", "pair_u", "linked_d", "linked_u"),
)


def explain(
    snapshot: Snapshot,
    comparison: str,
    lab: str,
    at: str | None,
    artefact: str | None,
    other_lab: str | None = None,
) -> pl.DataFrame:
    member = find_comparison(snapshot, comparison)
    if other_lab is None:
        rows = _of_degrees(snapshot, member, lab, at, artefact)
    else:
        rows = _of_pairs(snapshot, member, pairs.two_labs(snapshot, lab, other_lab), at, artefact)
    return pl.DataFrame(list(rows), schema=polars_schema(_COLUMNS), orient="row")


def _need_one_point(labels: Iterable[str], at: str | None) -> None:
    if at is None and len(points := list(dict.fromkeys(labels))) > 1:
        raise InputError("explain-needs-point", "Give {--at}, as one of {points}.", points=points)


def _of_degrees(
    snapshot: Snapshot, member: dict[str, Any], lab: str, at: str | None, artefact: str | None
) -> Iterator[tuple[Any, ...]]:
    name = member["comparison"]
    try:
        basis = "own" if member["waits_for"] else "linked"
        chosen = degrees.chosen_rows(snapshot, member, artefact, at, lab, basis)
    except NotFoundError:
        # A point that is not linked has its own DoEs, unless the link itself gives them.
        methods = map(link_method, rows_named(snapshot, "link", name)["link_method"])
        if not any(one.is_computed and not one.fits_results for one in methods):
            raise
        chosen = degrees.chosen_rows(snapshot, member, artefact, at, lab, "own")
    _need_one_point(chosen["point"], at)
    story, budget = Story(snapshot, name), Budget(snapshot, member["family"])
    entry = ["point_id", "entry_id"]
    for degree in (
        story.degrees.join(chosen.frame(*entry), on=entry, how="semi").sort(entry).to_dicts()
    ):
        steps = list(story.steps(degree))
        # The DoE itself, in one unit or two, stays last.
        end = len(steps) - 1 - (len(steps) > 1 and steps[-2].step == steps[-1].step)
        for step in (*steps[:end], *budget.of_degree(degree), *steps[end:], *story.inferences()):
            yield degree["artefact"], degree["point"], degree["run"], *step


def _of_pairs(
    snapshot: Snapshot,
    member: dict[str, Any],
    labs: list[str],
    at: str | None,
    artefact: str | None,
) -> Iterator[tuple[Any, ...]]:
    name = member["comparison"]
    artefacts = points_of(snapshot, name, artefact)["artefact"].to_list()
    a, b = pairs.meeting_rows(snapshot, labs, member["family"], at, "linked")
    kept = (a["comparison"] == name) & np.isin(a["artefact"], artefacts)
    a, b = a.only(kept), b.only(kept)
    if not len(a):
        raise NotFoundError(
            "no-pair-to-explain",
            "No result of {a} in {comparison} forms a pair with {b} there. {$equivalence} lists "
            "their pairs.",
            a=labs[0],
            b=labs[1],
            comparison=name,
        )
    _need_one_point(a["point"], at)
    budget = Budget(snapshot, member["family"])
    found = pairing.pairs(snapshot, a, b, budget.errors, "linked", None)
    for number, pair in enumerate(found.to_dicts()):
        ends = [end.only(slice(number, number + 1)) for end in (a, b)]
        first, second = (end.frame(*_OF_SIDE).row(0, named=True) for end in ends)
        is_within = pair["comparison_a"] == pair["comparison_b"]
        size = first["scale"] if is_within else (first["linked_scale"] or 0) * first["to_root"]
        how = f"{labs[0]} minus {labs[1]}; path {pair['path']}; u by {pair['rule']}"
        steps = [
            _side("first lab", first, pair["unit"], is_within),
            _side("second lab", second, pair["unit"], is_within),
            *in_both_units("difference", pair["d"], pair["u"], pair["unit"], size, how),
            *budget.of_pair(ends[0], ends[1], pair["unit"], size),
        ]
        for step in steps:
            yield pair["artefact_a"], pair["point_a"], pair["run_a"], *step


def _side(step: str, row: dict[str, Any], unit: str, is_within: bool) -> Step:
    """Return what one lab brings to a pair."""
    place = " ".join(filter(None, [row["comparison"], row["artefact"], row["point"]]))
    run = f", run {row['run']}" if row["run"] else ""
    if is_within:
        detail = f"{row['lab']}{run} in {place}, minus its reference value"
        return Step(step, row["pair_d"], row["pair_u"], unit, detail)
    d = row["pair_d" if row["comparison"] == row["family"] else "linked_d"]
    detail = f"linked DoE of {row['lab']}{run} in {place}"
    return Step(step, d * row["to_root"], row["linked_u"] * row["to_root"], unit, detail)
