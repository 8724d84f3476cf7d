"""Explain a DoE or a pair: its steps, and the inputs of its propagated uncertainty."""

from collections.abc import Iterable, Iterator
from typing import Any

import polars as pl

from kcdb.analysis.links.methods import link_method
from kcdb.analysis.stored_terms import StoredTerms
from kcdb.answers import degrees, pairs
from kcdb.answers.lookup import are_several, find_comparison, points_of, rows_named
from kcdb.answers.story import Step, Story, in_both_units
from kcdb.equivalence import collected, loadings
from kcdb.equivalence.degrees import on_basis
from kcdb.equivalence.pairs import pair_terms
from kcdb.errors import InputError, NotFoundError
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.methods import describe
from kcdb.vocabulary.columns import polars_schema

_COLUMNS = "artefact point run step value u unit detail share"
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
    "lasting": "the lasting error{lab}",
    "response": "the instrument's response{lab}",
    "constraint": "the root's reference value, as the constraint states it",
}


class Budget:
    """The terms of one family. A snapshot of an earlier release has none."""

    def __init__(self, snapshot: Snapshot, family: str) -> None:
        self._snapshot = snapshot
        self._terms = snapshot.terms_of([family])

    def of_degree(self, degree: pl.DataFrame) -> Iterator[Step]:
        row = degree.row(0, named=True)
        if row["lab_term"] is None:
            return
        is_linked = row["linked_d"] is not None
        shared = "linked_term" if is_linked and row["chain"] != row["family"] else "own_term"
        error = StoredTerms(self._terms).of_degree(degree, shared)
        yield from self._steps(error, row["unit"], row["linked_scale" if is_linked else "scale"])

    def of_pair(self, met: pairs.Met, unit: str, size: float | None) -> Iterator[Step]:
        if met.rows["lab_term_a"].count():
            yield from self._steps(loadings.of_pair(*met), unit, size)

    def _steps(self, error: pl.DataFrame, unit: str, size: float | None) -> Iterator[Step]:
        times, unit = (1e6 / size, "ppm") if size else (1.0, unit)
        inputs = (
            error.join(self._terms, left_on="source", right_on="term_id", maintain_order="left")
            .with_columns(variance=(pl.col("loading") * times) ** 2)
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
            lab = "".join(f" of {lab} (run {run})" if run else f" of {lab}" for lab, run in labs)
            detail = f"{_KINDS[kind].format(lab=lab)} in {name}"
            yield Step("contribution", None, variance**0.5, unit, detail, variance / whole)
        rest = inputs["variance"][_LISTED:]
        if rest.len():
            variance, detail = float(rest.sum()), f"{rest.len()} smaller ones together"
            yield Step("contribution", None, variance**0.5, unit, detail, variance / whole)


def explain(
    snapshot: Snapshot,
    comparison: str,
    lab: str,
    at: str | None,
    artefact: str | None,
    other_lab: str | None = None,
) -> pl.DataFrame:
    member = find_comparison(snapshot, comparison)
    labs = [lab] if other_lab is None else pairs.two_labs(snapshot, lab, other_lab)
    explained = _of_degrees if other_lab is None else _of_pairs
    if snapshot.degrees_of(member["family"])["pair_d_imag"].count():
        rows = [
            (*row[:3], f"{part} part: {row[3]}", *row[4:])
            for part, of_part in _by_part(snapshot, member["family"]).items()
            for row in explained(of_part, member, labs, at, artefact)
        ]
        rows += _reduced(snapshot, member, labs, at, artefact)
    else:
        rows = list(explained(snapshot, member, labs, at, artefact))
    return pl.DataFrame(rows, schema=polars_schema(_COLUMNS), orient="row")


def _by_part(snapshot: Snapshot, family: str) -> dict[str, Snapshot]:
    """Return a complex family as two real ones, each in a snapshot of its own."""
    from kcdb.analysis.complex_parts import IS_IMAG, in_parts
    from kcdb.analysis.pipeline import analyse_parts

    record = in_parts(
        snapshot.record(snapshot.whole("member").filter(family=family)["comparison"].to_list())
    )
    tables = record | analyse_parts(record)
    # The record has the columns of the real parts alone.
    cells = pl.when(~IS_IMAG).then(pl.col("value_column", "u_column"))
    tables["result"] = tables["result"].with_columns(cells)
    split = [name for name, rows in tables.items() if name != "term" and "point_id" in rows]
    return {
        part: snapshot.with_tables(tables | {name: tables[name].filter(kept) for name in split})
        for part, kept in (("real", ~IS_IMAG), ("imaginary", IS_IMAG))
    }


def _reduced(
    snapshot: Snapshot,
    member: dict[str, Any],
    labs: list[str],
    at: str | None,
    artefact: str | None,
) -> Iterator[tuple[Any, ...]]:
    """Yield the last step of each complex DoE or pair: from its two parts to a verdict."""
    if len(labs) == 1:
        rows = _chosen_degrees(snapshot, member, labs[0], at, artefact)
        basis = "linked" if rows["linked_d"].count() else "own"
        rows = collected(on_basis(rows.lazy(), basis))
    else:
        met = _chosen_meetings(snapshot, member, labs, at, artefact)
        rows = pairs.build(snapshot, met, "linked", None)
        rows = rows.with_columns(artefact="artefact_a", point="point_a", run="run_a")
    for row in rows.to_dicts():
        detail = (
            f"the parts have the correlation {row['r_imag'] or 0:.2f}; u is the radius of their "
            f"ellipse in the direction of D, and U = {row['k']:g} u = {row['expanded_u']:.3g}"
        )
        step = Step("magnitude", row["d_abs"], row["expanded_u"] / row["k"], row["unit"], detail)
        yield row["artefact"], row["point"], row["run"], *step


def _need_one_point(labels: Iterable[str], at: str | None) -> None:
    points = list(dict.fromkeys(labels))
    if are_several(points, at):
        raise InputError("explain-needs-point", "Give {--at}, as one of {points}.", points=points)


def _chosen_degrees(
    snapshot: Snapshot, member: dict[str, Any], lab: str, at: str | None, artefact: str | None
) -> pl.DataFrame:
    name = member["comparison"]
    try:
        basis = "own" if member["waits_for"] else "linked"
        chosen = degrees.chosen_rows(snapshot, member, artefact, at, lab, basis)
    except NotFoundError:
        # A point that is not linked has its own DoEs, unless the link itself gives them.
        methods = map(link_method, rows_named(snapshot, "link", name)["link_method"])
        if not any(method.is_computed and not method.fits_results for method in methods):
            raise
        chosen = degrees.chosen_rows(snapshot, member, artefact, at, lab, "own")
    _need_one_point(chosen["point"], at)
    return chosen


def _of_degrees(
    snapshot: Snapshot,
    member: dict[str, Any],
    labs: list[str],
    at: str | None,
    artefact: str | None,
) -> Iterator[tuple[Any, ...]]:
    chosen = _chosen_degrees(snapshot, member, labs[0], at, artefact)
    story, budget = Story(snapshot, member["comparison"]), Budget(snapshot, member["family"])
    for number, degree in enumerate(chosen.to_dicts()):
        steps = list(story.steps(degree))
        # The DoE itself, in one unit or two, stays last.
        end = -2 if len(steps) > 1 and steps[-2].step == steps[-1].step else -1
        inputs = budget.of_degree(chosen.slice(number, 1))
        before = *steps[:end], *story.decisions(degree), *inputs
        for step in (*before, *steps[end:], *story.inferences()):
            yield degree["artefact"], degree["point"], degree["run"], *step


def _chosen_meetings(
    snapshot: Snapshot,
    member: dict[str, Any],
    labs: list[str],
    at: str | None,
    artefact: str | None,
) -> pairs.Met:
    name = member["comparison"]
    artefacts = points_of(snapshot, name, artefact)["artefact"].to_list()
    rows, point_errors = pairs.meetings_of(snapshot, labs, member["family"], at, "linked")
    rows = rows.filter(pl.col("artefact_a").is_in(artefacts), comparison_a=name)
    if rows.is_empty():
        raise NotFoundError(
            "no-pair-to-explain",
            "No result of {a} in {comparison} forms a pair with {b} there. {$equivalence} lists "
            "their pairs.",
            a=labs[0],
            b=labs[1],
            comparison=name,
        )
    _need_one_point(rows["point_a"], at)
    return pairs.Met(rows, point_errors)


def _of_pairs(
    snapshot: Snapshot,
    member: dict[str, Any],
    labs: list[str],
    at: str | None,
    artefact: str | None,
) -> Iterator[tuple[Any, ...]]:
    rows, point_errors = _chosen_meetings(snapshot, member, labs, at, artefact)
    budget = Budget(snapshot, member["family"])
    answer = pairs.build(snapshot, pairs.Met(rows, point_errors), "linked", None)
    terms = collected(pair_terms(rows.lazy()))
    for number, (pair, ends) in enumerate(zip(answer.to_dicts(), terms.to_dicts(), strict=True)):
        is_within = pair["comparison_a"] == pair["comparison_b"]
        size = ends["scale_a"] if is_within else ends["size"]
        how = f"{labs[0]} minus {labs[1]}; path {pair['path']}; u by {pair['rule']}"
        steps = [
            _side("first lab", ends, "a", is_within),
            _side("second lab", ends, "b", is_within),
            *in_both_units("difference", pair["d"], pair["u"], pair["unit"], size, how),
            *budget.of_pair(pairs.Met(rows.slice(number, 1), point_errors), pair["unit"], size),
        ]
        for step in steps:
            yield pair["artefact_a"], pair["point_a"], pair["run_a"], *step


def _side(step: str, ends: dict[str, Any], end: str, is_within: bool) -> Step:
    """Return what one lab brings to a pair."""
    names = (ends[f"{name}_{end}"] for name in ("comparison", "artefact", "point"))
    place = " ".join(filter(None, names))
    lab, run = ends[f"lab_{end}"], ends[f"run_{end}"]
    whose = f"{lab}, run {run} in {place}" if run else f"{lab} in {place}"
    detail = f"{whose}, minus its reference value" if is_within else f"linked DoE of {whose}"
    return Step(step, ends[f"d_{end}"], ends[f"u_{end}"], ends["unit"], detail)
