"""From the record's tables to the derived ones, for any number of whole families at once."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import polars as pl

from kcdb.analysis import derived
from kcdb.analysis.families import membership
from kcdb.analysis.frames import Frames, Schema, attach, only, stack
from kcdb.analysis.links.matching import link_terms, match_points, with_factors
from kcdb.analysis.links.offsets import by_offset
from kcdb.analysis.preparation import prepare, scale
from kcdb.analysis.problems import AnalysisError, at, refuse
from kcdb.analysis.reference import overall
from kcdb.analysis.reference.gls import by_gls
from kcdb.analysis.reference.values import (
    OWN,
    REFERENCE,
    Outcome,
    as_printed,
    by_consensus,
    by_line,
)

T = TypeVar("T")

# Raise this with any change to what the analysis yields: the next recompute then redoes all.
METHOD_VERSION = 2

# How a point's own DoEs become linked ones: add offset to d and added_u to u. Multiplied by
# to_root, they are in the unit and at the size of the root's point.
_ANCHOR: Schema = {
    "p": pl.Int64,
    "root_p": pl.Int64,
    **dict.fromkeys(("offset", "added_u", "to_root"), pl.Float64),
}


class _Batch:
    """The state of one analysis, which grows by a step of links at a time."""

    def __init__(self, record: Frames, members: pl.DataFrame) -> None:
        self.record = record
        self.points, self.results = prepare(record, members)
        self.measured = self.results.filter(pl.col("kind") == "measured")
        self.reference = pl.DataFrame(schema=REFERENCE)
        self.own = pl.DataFrame(schema=OWN)
        self.anchors = pl.DataFrame(schema=_ANCHOR)
        self.steps: list[pl.DataFrame] = []
        self.terms: list[pl.DataFrame] = []

    def add(self, outcomes: Iterable[Outcome]) -> None:
        found = list(outcomes)
        if not found:
            return
        reference = stack((outcome[0] for outcome in found), REFERENCE)
        self.reference = pl.concat([self.reference, reference])
        self.own = pl.concat([self.own, stack((outcome[1] for outcome in found), OWN)])
        value = pl.col("value")
        self.points = (
            attach(self.points, reference.select("p", value), "p")
            .with_columns(scale=pl.when(value.is_null()).then("scale").otherwise(scale(value)))
            .drop("value")
        )

    def anchor(self, *anchors: pl.DataFrame) -> None:
        self.anchors = pl.concat([self.anchors, stack(anchors, _ANCHOR)])

    def evaluate(self) -> None:
        """Find every reference value that needs no link, and anchor the roots."""
        points, measured = self.points, self.measured
        correlated = points.filter(
            pl.col("reference_method") == "gls",
            pl.col("link_method").ne_missing("gls"),
            ~pl.col("is_overall"),
        )
        self.add(
            [
                *by_consensus(points, measured),
                *by_line(points, measured),
                *by_gls(self.record, correlated, measured),
                as_printed(points, self.results.filter(pl.col("kind") == "doe")),
            ]
        )
        roots = points.filter(pl.col("link_method").is_null())
        self.anchor(roots.select("p", root_p="p", offset=0.0, added_u=0.0, to_root=1.0))

    def link(self, matches: pl.DataFrame) -> None:
        """Link these points, whose targets are linked already."""
        targets = self.anchors.select("root_p", pl.exclude("root_p").name.prefix("target_"))
        found = matches.join(targets, on="target_p")
        steps = with_factors(found, self.points)
        terms = link_terms(self.record, steps, self.own, self.results)
        # A quoted DoE is against the root already, with all of its uncertainty.
        steps = attach(steps, terms.group_by("p").agg(pl.col("is_quoted").all()), "p")
        inherited = pl.col("target_added_u") / pl.col("factor")
        method = pl.col("link_method")
        steps = steps.filter((method == "published") | pl.col("is_quoted").is_not_null())
        steps = steps.with_columns(inherited_u=pl.when("is_quoted").then(0.0).otherwise(inherited))
        unlinked = matches.join(steps, on="p", how="anti").join(self.points, on="p")
        refuse(
            pl.concat([unlinked.filter("is_stated"), unlinked.join(steps, "comparison", "anti")]),
            lambda row: (
                f"link: no link lab has a linked DoE in {row['parent']}{at(row)}. "
                "Check link.labs and link.points."
            ),
        )

        fitted = steps.filter(method == "gls")
        fitted_terms = terms.join(fitted.select("p"), on="p", maintain_order="left")
        self.add(by_gls(self.record, fitted, self.measured, fitted_terms))
        # The fit gave these points their reference value, and with it their exact scale.
        ready = steps.filter(method != "offset").select("p")
        ready = with_factors(found.join(ready, on="p"), self.points)
        moved, weighted = by_offset(steps.filter(method == "offset"), terms, self.own)
        for done in (ready.with_columns(offset=0.0, added_u=0.0), moved):
            self.anchor(done.with_columns(to_root=pl.col("factor") * pl.col("target_to_root")))
        self.steps += [ready, moved]
        self.terms += [fitted_terms, weighted]

    def combine(self, depth: int) -> None:
        """Form the overall DoEs of the comparisons at this depth."""
        points = self.points.filter(pl.col("depth") == depth)
        if not points["is_overall"].any():
            return
        parts = overall.parts_of(points)
        self.own = pl.concat([self.own, stack([overall.overall_degrees(parts, self.own)], OWN)])
        self.anchor(overall.overall_anchors(parts, self.anchors) if depth else parts.clear())
        self.points = self.points.update(parts.select("p", "scale").unique("p"), on="p").sort("p")


def _work_out(record: Frames) -> _Batch:
    members = membership(record["revision"], record["link"])
    refuse(
        members.filter("in_cycle"),
        lambda row: f"link: the links form a cycle, {row['chain']}. Remove the root's [link].",
    )
    batch = _Batch(record, members)
    batch.evaluate()
    matches = match_points(record, batch.points).join(batch.points.select("p", "depth"), on="p")
    for depth in sorted(set(members["depth"])):
        if (here := matches.filter(pl.col("depth") == depth)).height:
            batch.link(here.drop("depth"))
        batch.combine(depth)
    return batch


def analyse(record: Frames) -> Frames:
    """Return the derived tables, or raise ``AnalysisError`` for comparisons with bad inputs.

    A family's rows are the same to the last bit whatever other families are in ``record``.
    """
    batch = _work_out(record)
    return {
        "degree": derived.degrees(batch.points, batch.own, batch.anchors),
        "reference_value": derived.reference_values(batch.points, batch.reference),
        "link_step": derived.link_steps(batch.points, batch.steps),
        "link_term": derived.link_terms(batch.points, batch.terms),
    }


def analyse_sound(record: Frames) -> tuple[Frames, dict[str, str]]:
    """Analyse all that can be. A comparison with a problem is left out with those linked to it."""
    return _sound(analyse, record)


def problems_in(record: Frames) -> dict[str, str]:
    """Return the problems that ``analyse_sound`` would, without building its tables."""
    return _sound(_work_out, record)[1]


def _sound(work: Callable[[Frames], T], record: Frames) -> tuple[T, dict[str, str]]:
    problems: dict[str, str] = {}
    while True:
        try:
            return work(record), problems
        except AnalysisError as error:
            problems |= error.problems
        chains = membership(record["revision"], record["link"]).select("comparison", "chain").rows()
        record = only(
            record, (name for name, chain in chains if not problems.keys() & chain.split(" -> "))
        )
