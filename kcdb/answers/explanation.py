"""The steps from the source cells to a DoE or a pair, in words and numbers.

A propagated uncertainty, and the inputs that contribute most to it.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import polars as pl

from kcdb.analysis.links.methods import link_method
from kcdb.answers import degrees, pairing, pairs
from kcdb.answers.degree_rows import Rows
from kcdb.answers.errors import Errors
from kcdb.answers.lookup import find_comparison, points_of, rows_named
from kcdb.answers.pairing import pair_sums
from kcdb.answers.story import Step, Story, in_both_units
from kcdb.errors import InputError, NotFoundError
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.methods import describe
from kcdb.stats.propagation import NONE, Sums
from kcdb.vocabulary.columns import polars_schema

_LISTED = 6
# Each kind of term, with {lab} for " of LAB" where it belongs to a lab.
_KINDS = {
    "result": "the result{lab}",
    "printed_doe": "the printed DoE{lab}, taken as independent,",
    "quoted_doe": "the quoted DoE{lab}",
    "instability": "the artefact's instability at the measurement{lab}",
    "drift_rate": "the drift rate",
    "between_lab": "the between-lab effect{lab}",
    "shared_component": "a shared component",
    "reference": "the reference value{lab}, apart from these results,",
    "link": "the stated uncertainty of the link",
}


class Budget:
    """The terms of one family. A snapshot of an earlier release has none."""

    def __init__(self, snapshot: Snapshot, family: str) -> None:
        self._snapshot = snapshot
        self._terms = snapshot.read("term", pl.col("family") == family)
        self.errors = Errors([self._terms])

    def of_degree(self, row: dict[str, Any]) -> Iterator[Step]:
        is_linked = row["linked_d"] is not None
        shared = row["linked_term" if is_linked and row["chain"] != row["family"] else "own_term"]
        if row["lab_term"] is not None:
            terms = (row["lab_term"], NONE if shared is None else shared)
            sums = Sums.of(*((np.array([term]), 1) for term in terms))
            yield from self._steps(sums, row["unit"], row["linked_scale" if is_linked else "scale"])

    def of_pair(self, a: Rows, b: Rows, unit: str, size: float | None) -> Iterator[Step]:
        if (a["lab_term"] != NONE).any():
            own, shared, _ = pair_sums(a, b, self.errors)
            yield from self._steps(Sums.joined([own, shared]), unit, size)

    def _steps(self, sums: Sums, unit: str, size: float | None) -> Iterator[Step]:
        _, terms, sensitivities = self.errors.graph.expand(sums)
        times, unit = (1e6 / size, "ppm") if size else (1.0, unit)
        inputs = (
            self._terms[terms]
            .with_columns(variance=(pl.col("u") * pl.Series(sensitivities * times)) ** 2)
            .group_by("comparison", "kind", "entry_id", maintain_order=True)
            .agg(pl.col("variance").sum())
            .filter(pl.col("variance") > 1e-12 * pl.col("variance").sum())
            .sort(pl.col("variance").round_sig_figs(9), descending=True, maintain_order=True)
        )
        whole = float(inputs["variance"].sum())
        methods = (
            rows_named(self._snapshot, "method", name)["reference_method"].item()
            for name in inputs["comparison"].unique(maintain_order=True)
        )
        how = " ".join(dict.fromkeys(describe(name).propagation for name in methods))
        yield Step("propagated u", None, whole**0.5, unit, f"From {inputs.height} inputs. {how}")
        for name, kind, entry_id, variance in inputs.head(_LISTED).rows():
            entries = rows_named(self._snapshot, "entry", name)
            labs = entries.filter(pl.col("entry_id").eq_missing(entry_id))["lab", "run"].rows()
            lab = "".join(f" of {lab}" + f" (run {run})" * bool(run) for lab, run in labs)
            detail = f"{_KINDS[kind].format(lab=lab)} in {name}"
            yield Step("contribution", None, variance**0.5, unit, detail, variance / whole)
        if (rest := inputs["variance"][_LISTED:]).len():
            variance, detail = float(rest.sum()), f"{rest.len()} smaller ones together"
            yield Step("contribution", None, variance**0.5, unit, detail, variance / whole)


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
