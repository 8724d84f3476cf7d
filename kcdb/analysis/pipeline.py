"""From the record's tables to the derived ones, for any number of whole families at once."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np
import polars as pl

from kcdb.analysis import derived
from kcdb.analysis.complex_parts import folded
from kcdb.analysis.families import membership
from kcdb.analysis.frames import Frames, Schema, at_points, attach, only, stack, with_totals
from kcdb.analysis.links import loops
from kcdb.analysis.links.declaration import Linking, LinkMethod
from kcdb.analysis.links.labs import check_link_labs, link_entries, link_labs, rows_of
from kcdb.analysis.links.matching import checked_factors
from kcdb.analysis.links.methods import link_method
from kcdb.analysis.model.sizes import figure, sized
from kcdb.analysis.model.statements import Reach
from kcdb.analysis.preparation import prepare
from kcdb.analysis.problems import AnalysisError, at, refuse
from kcdb.analysis.propagation import Propagation
from kcdb.analysis.reference import overall
from kcdb.analysis.reference.calibration import by_calibration
from kcdb.analysis.reference.complex_mean import by_complex_mean
from kcdb.analysis.reference.consensus import by_consensus, intervals, pair_intervals
from kcdb.analysis.reference.designs import by_design
from kcdb.analysis.reference.gls import by_gls
from kcdb.analysis.reference.line import by_line
from kcdb.analysis.reference.values import OWN, REFERENCE, Outcome, as_printed, with_sides
from kcdb.analysis.stored_terms import flat_errors
from kcdb.analysis.terms import Terms
from kcdb.errors import InputError
from kcdb.messages import Message

T = TypeVar("T")

# Raise this with any change to what the analysis yields: the next recompute then redoes all.
METHOD_VERSION = 4

# The tables of the record that the analysis reads.
TABLES_READ = (
    *("revision", "method", "artefact", "point", "entry", "result", "figure", "correlation"),
    *("shared_component", "link", "link_lab", "link_point"),
)

# How a point's own DoEs become linked ones: see ``links.declaration.Linked``. Multiplied by
# to_root, they are in the unit and at the size of the root's point. root_u is the largest u that
# the way to the root states for the root's reference value, in the root's unit.
_ANCHOR: Schema = {
    **dict.fromkeys(("p", "root_p", "linked_term"), pl.Int64),
    **dict.fromkeys(("offset", "added_u", "to_root", "root_u"), pl.Float64),
    "is_propagated": pl.Boolean,
}


def _link_methods(links: pl.DataFrame) -> dict[str, LinkMethod]:
    methods: dict[str, LinkMethod] = {}
    problems: dict[str, Message] = {}
    for name, comparisons in links.group_by("link_method").agg("comparison").rows():
        try:
            methods[name] = link_method(name)
        except InputError as error:
            problems |= dict.fromkeys(comparisons, error.message.at("link"))
    if problems:
        raise AnalysisError(problems)
    return dict(sorted(methods.items()))


class Batch:
    """The state of one analysis, which grows by a step of links at a time."""

    def __init__(self, record: Frames, members: pl.DataFrame) -> None:
        self.record, self.terms = record, Terms()
        self.methods = _link_methods(record["link"])
        self.points, results, self.matches, self.model = prepare(record, members, self.terms)
        self.measured, self.printed, self.quoted = (
            results.filter(pl.col("kind") == kind) for kind in ("measured", "doe", "quoted")
        )
        self.link_entries = link_entries(record, self.points)
        self.points = self.points.with_columns(
            fits_results=self._linked_by(lambda method: method.fits_results),
            has_own=~self._linked_by(lambda method: not method.is_computed),
            is_linked_by_loop=False,
        )
        self.reference = pl.DataFrame(schema=REFERENCE)
        self.own = pl.DataFrame(schema=OWN)
        self.anchors = pl.DataFrame(schema=_ANCHOR)
        self.steps: list[pl.DataFrame] = []
        self.link_labs: list[pl.DataFrame] = []
        self.parts: list[pl.DataFrame] = []
        self.on_lines: list[pl.DataFrame] = []

    def _linked_by(self, test: Callable[[LinkMethod], bool]) -> pl.Expr:
        names = [name for name, method in self.methods.items() if test(method)]
        return pl.col("link_method").is_in(names).fill_null(False)

    def add(self, outcomes: Iterable[Outcome]) -> None:
        listed = list(outcomes)
        if not listed:
            return
        reference = stack((outcome[0] for outcome in listed), REFERENCE)
        self.reference = pl.concat([self.reference, reference])
        own = with_sides(stack((outcome[1] for outcome in listed), OWN))
        self.own = pl.concat([self.own, own.rechunk()])
        value = pl.col("value")
        sizes = (
            pl.when(value.is_null()).then(name).otherwise(exact).alias(name)
            for name, exact in sized(value).items()
        )
        points = attach(self.points, reference.select("p", value), "p")
        self.points = points.with_columns(sizes).drop("value")

    def anchor(self, anchors: pl.DataFrame) -> None:
        self.anchors = pl.concat([self.anchors, stack([anchors], _ANCHOR)], rechunk=True)

    def evaluate(self) -> None:
        """Find every reference value and own DoE that needs no link."""
        points, measured, model, terms = self.points, self.measured, self.model, self.terms
        correlated = points.filter(
            pl.col("reference_method") == "gls",
            ~pl.any_horizontal("fits_results", "is_overall", "is_design"),
        )
        calibrated = list(by_calibration(points, measured, terms))
        self.on_lines = [results for _, results in calibrated]
        self.add(
            [
                *calibrated,
                *by_complex_mean(points, measured, terms),
                *by_consensus(self.record, points, measured, model, terms),
                *by_line(points, measured, terms),
                *by_gls(correlated, measured, model, terms),
                *by_design(points, measured, model, terms),
                as_printed(points, self.printed),
            ]
        )
        self.combine(~pl.col("fits_results"))

    def combine(self, chosen: pl.Expr) -> None:
        """Form the overall DoEs of some comparisons."""
        if self.points.filter(chosen, "is_overall").is_empty():
            return
        parts = overall.parts_of(self.points.filter(chosen))
        sizes = parts.select("p", "scale", "size").unique("p")
        self.points = self.points.update(sizes, on="p").sort("p")
        parts = parts.filter(~pl.all_horizontal("is_design", "is_pooled"))
        if parts.height:
            degrees = overall.overall_degrees(parts, self.own, self.terms)
            self.own = pl.concat([self.own, stack([degrees], OWN)])
            self.parts.append(parts)

    def anchor_roots(self) -> None:
        is_pooled_part = pl.col("is_pooled") & pl.col("part_of").is_not_null()
        roots = self.points.filter(pl.col("link_method").is_null(), ~is_pooled_part)
        # Printed DoEs are taken as independent, so they hold nothing of their reference value.
        computed = pl.col("reference_method") != "published"
        stated = self.reference.select("p", root_u="u")
        if roots["is_overall"].any():
            parts = overall.parts_of(self.points).join(stated, left_on="part", right_on="p")
            means = with_totals(
                parts.sort("p", "part"), ["p"], root_u=pl.col("root_u") * pl.col("share")
            )
            stated = pl.concat([stated, means.select(stated.columns).unique("p")])
        roots = attach(roots, stated, "p").select(
            "p", pl.when(computed).then("root_u"), root_p="p", offset=0.0, added_u=0.0, to_root=1.0
        )
        shared = self.own.select("p", linked_term="shared_term").unique("p")
        self.anchor(attach(roots, shared, "p"))

    def link(self, matches: pl.DataFrame) -> None:
        """Link these points, whose targets are linked already."""
        targets = self.anchors.with_columns(pl.col("root_u").fill_null(0.0))
        targets = targets.select("root_p", pl.exclude("root_p").name.prefix("target_"))
        matched = matches.join(targets, on="target_p").sort("p")
        steps = checked_factors(matched, self.points)
        own = rows_of(at_points(self.link_entries, matched["p"], matched["target_p"]), self.own)
        measured = at_points(
            self.measured, matched["p"].filter(~np.isin(matched["p"], self.own["p"]))
        )
        labs = link_labs(
            self.record, steps.filter("has_own"), own, measured, self.quoted, self.terms
        )
        # A quoted DoE is against the root already, with all of its uncertainty.
        steps = attach(steps, labs.group_by("p").agg(pl.col("is_quoted").all()), "p")
        inherited = pl.col("target_added_u") * (1 / pl.col("factor"))
        steps = steps.filter(~pl.col("has_own") | pl.col("is_quoted").is_not_null())
        steps = steps.with_columns(inherited_u=pl.when("is_quoted").then(0.0).otherwise(inherited))
        if steps.height < matches.height:
            self._refuse_unlinked(matches.join(steps, on="p", how="anti"), steps)

        for name, method in self.methods.items():
            chosen = steps.filter(pl.col("link_method") == name)
            if chosen.is_empty():
                continue
            its_labs = at_points(labs, chosen["p"])
            linked = method.link(Linking(chosen, its_labs, measured, self.model, self.terms))
            done = linked.steps
            if linked.outcomes:
                # The link gave these points their reference value, and with it their exact scale.
                self.add(linked.outcomes)
                exact = checked_factors(done.select("p", "target_p"), self.points)
                done = done.with_columns(exact.select("scale", "factor"))
            to_root = pl.col("factor") * pl.col("target_to_root")
            added = pl.col("added_u") if "added_u" in done.columns else pl.lit(0.0)
            stated = figure("constraint_u") * pl.col("fits_results") * to_root
            root_u = pl.max_horizontal("target_root_u", stated)
            self.anchor(
                done.with_columns(offset="move", added_u=added, to_root=to_root, root_u=root_u)
            )
            self.steps.append(done)
            self.link_labs.append(linked.labs)

    def link_loops(self, matches: pl.DataFrame) -> None:
        """Where nothing ties a comparison's loops, link each that has a link lab by itself."""
        if not self.own["loop"].count():
            return
        linked = at_points(matches, self.anchors["p"])
        parts = loops.untied(
            self.points, linked, self.own, pl.concat(self.link_labs, how="diagonal")
        )
        if parts.is_empty():
            return
        alone = parts.filter("has_link_lab")
        self.link(alone.select("target_p", p="part", is_stated=False))
        self.anchor(
            overall.part_anchors(
                parts.filter(~pl.col("has_link_lab")), self.anchors, self.own, self.terms
            )
        )
        self.own = loops.across(parts, self.anchors, self.own, self.terms)
        is_linked = pl.col("is_linked_by_loop") | pl.col("p").is_in(parts["p"].implode())
        self.points = self.points.with_columns(is_linked_by_loop=is_linked)
        # The link of all loops together stays only for a loop that has no link lab.
        unused = parts.filter(pl.col("has_link_lab").all().over("p"))["p"]
        for frames in (self.steps, self.link_labs):
            frames[:] = [rows.filter(~pl.col("p").is_in(unused.implode())) for rows in frames]

    def _refuse_unlinked(self, unlinked: pl.DataFrame, steps: pl.DataFrame) -> None:
        unlinked = unlinked.join(self.points, on="p")
        refuse(
            pl.concat([unlinked.filter("is_stated"), unlinked.join(steps, "comparison", "anti")]),
            lambda row: Message(
                "link-without-labs",
                "link: no link lab has a linked DoE in {target}{where}. Check link.labs and "
                "link.points.",
                target=row["parent"],
                where=at(row),
            ),
        )

    def anchor_together(self, depth: int) -> None:
        """Link overall points through their parts, or pooled parts through their overall point."""
        here = pl.col("depth") == depth
        self.combine(here & pl.col("fits_results"))
        parts = overall.parts_of(self.points.filter(here))
        pooled, averaged = parts.filter("is_pooled"), parts.filter(~pl.col("is_pooled"))
        pooled = pooled.join(self.anchors.select(part="p"), on="part", how="anti")
        self.anchor(overall.part_anchors(pooled, self.anchors, self.own, self.terms))
        if depth:
            self.anchor(overall.overall_anchors(averaged, self.anchors, self.terms))


def work_out(record: Frames, reach: Reach = "links") -> Batch:
    """Find all values, and the terms for their errors."""
    members = membership(record["revision"], record["link"])
    refuse(
        members.filter("in_cycle"),
        lambda row: Message(
            "link-cycle",
            "link: the links form a cycle, {chain}. Remove the root's [link].",
            chain=row["chain"],
        ),
    )
    batch = Batch(record, members)
    batch.evaluate()
    batch.anchor_roots()
    matches = batch.matches
    check_link_labs(record, batch.points[matches["p"]])
    matches = matches.with_columns(batch.points["depth"].gather(matches["p"]))
    by_depth = matches.partition_by("depth", include_key=False, as_dict=True)
    with_overall = set(batch.points.filter("is_overall")["depth"])
    for depth in sorted(set(members["depth"])):
        if (depth,) in by_depth:
            batch.link(by_depth[depth,])
            batch.link_loops(by_depth[depth,])
        if depth in with_overall:
            batch.anchor_together(depth)
    inputs = pl.concat([batch.measured, batch.printed, batch.quoted])
    batch.model.add_to(batch.terms, inputs, reach)
    return batch


def analyse(record: Frames, *, propagate: bool = True, by_lab: bool = False) -> Frames:
    """Return the derived tables, or raise ``AnalysisError`` for comparisons with bad inputs.

    A family's rows are the same to the last bit whatever other families are in ``record``.
    Without ``propagate``, only what the conventional uncertainties need is worked out. There are
    then no loadings, and no p-values, for which importing SciPy takes longer than a small analysis.
    The DoEs are in the order of their points, or with ``by_lab`` in that of a snapshot.
    """
    return folded(analyse_parts(record, propagate=propagate, by_lab=by_lab))


def analyse_parts(record: Frames, *, propagate: bool = True, by_lab: bool = False) -> Frames:
    """Do as ``analyse`` does, but leave each imaginary part in a row of its own."""
    batch = work_out(record)
    # The memory of the results is needed for the tables.
    del batch.measured, batch.printed
    points, labs, steps = batch.points, batch.link_labs, batch.steps
    errors = None
    if propagate or batch.anchors["is_propagated"].any() or points["is_linked_by_loop"].any():
        errors = Propagation(batch.terms, points, batch.parts)
        batch.own = loops.with_covariances(points, batch.own, errors)
    whole = errors if propagate else None
    tables = {
        "degree": derived.degrees(
            points, batch.own, batch.anchors, batch.reference, errors, by_lab
        ),
        "reference_value": derived.reference_values(points, batch.reference, whole),
        "line_value": derived.line_values(points, batch.on_lines),
        "link_step": derived.link_steps(points, steps, labs, whole),
        "link_term": derived.link_terms(points, labs, whole),
        "term": derived.terms(whole),
    }
    if not propagate:
        return tables
    for name, test in (("reference_value", ""), ("reference_value", "labs_"), ("link_step", "")):
        tables[name] = derived.with_p_values(tables[name], test)
    return tables | flat_errors(tables["degree"], tables["term"])


def own_intervals(record: Frames, coverage: float, *, pairs: bool = False) -> pl.DataFrame:
    """Return the intervals that one comparison's estimator gives at a coverage probability."""
    members = membership(record["revision"], record["link"])
    points, results, *_ = prepare(record, members, Terms())
    measured = results.filter(pl.col("kind") == "measured")
    return (pair_intervals if pairs else intervals)(points, measured, coverage)


def analyse_sound(
    record: Frames, *, propagate: bool = True, by_lab: bool = False
) -> tuple[Frames, dict[str, str]]:
    """Analyse all that can be. A comparison with a problem is left out with those linked to it."""
    derived, problems = _sound(
        lambda sound: analyse(sound, propagate=propagate, by_lab=by_lab), record
    )
    return derived, dict(problems)


def problems_in(record: Frames) -> dict[str, Message]:
    """Return the problems that ``analyse_sound`` would, without building its tables."""
    return _sound(work_out, record)[1]


def _sound(work: Callable[[Frames], T], record: Frames) -> tuple[T, dict[str, Message]]:
    problems: dict[str, Message] = {}
    while True:
        try:
            return work(record), problems
        except AnalysisError as error:
            problems |= error.problems
        chains = membership(record["revision"], record["link"]).select("comparison", "chain").rows()
        record = only(
            record, (name for name, chain in chains if not problems.keys() & chain.split(" -> "))
        )
