"""Read a whole recipe into a revision of the record.

Its choice of methods and its link become rows here. The other sections have modules of their own.
"""

from collections import Counter
from collections.abc import Collection
from itertools import combinations

from kcdb.analysis.links.methods import link_method
from kcdb.ingestion.recipe.figures import add_figures
from kcdb.ingestion.recipe.model import Link
from kcdb.ingestion.recipe.parsing import spelt_as_keys
from kcdb.ingestion.recipe.result_blocks import add_results
from kcdb.ingestion.recipe.sources import Context, Sources
from kcdb.ingestion.report import contents, values
from kcdb.ingestion.report.rows import Reader
from kcdb.messages import Message
from kcdb.record.writing import Revision
from kcdb.stats.methods import CALIBRATION
from kcdb.tables.labs import Entry
from kcdb.tables.reader.table_reader import each_note_once
from kcdb.vocabulary.labs import Lab
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.quantities import parse_point


def _add_method(context: Context, entries: Collection[Entry]) -> None:
    recipe, revision = context.recipe, context.revision
    reference, doe, drift = recipe.reference, recipe.doe, recipe.drift
    is_told = context.only_magnitudes or any(t.magnitudes is False for t in recipe.degrees)
    for_all, is_line = reference.same_lab_correlation, reference.method in ("line", CALIBRATION)
    revision.add(
        "method",
        reference_method=recipe.reference_method,
        relative_to=recipe.relative_to,
        scatter=reference.scatter,
        seed=reference.seed,
        replicates=reference.replicates,
        same_lab_correlation=0.0 if isinstance(for_all, dict) else for_all,
        doe_inside=doe.inside or ("independent" if is_line else "correlated"),
        doe_outside=doe.outside,
        between_lab=doe.between_lab,
        leave_one_out=doe.leave_one_out,
        drift_to=drift and drift.to,
        drift_added_to=drift and drift.added_to,
        overall_correlation=recipe.overall.correlation if recipe.overall else 1.0,
        stability_in=reference.stability_in,
        constraint_weights=reference.weights if reference.method == "network" else None,
        drift_fit=bool(drift and drift.fit),
        period=context.period,
        only_magnitudes=context.only_magnitudes if is_told else None,
    )

    def labs(names: list[str] | None, key: str) -> list[Lab]:
        own = {entry.lab for entry in entries}
        if names is None:
            return sorted(own)
        # A lab may be in another comparison of the family, which only the analysis can check.
        named = {name: context.roster.mention(name)[0] for name in names}
        checked = [name for name, lab in named.items() if lab in own or not recipe.link]
        context.roster.select(checked, entries, f"{context.origin}: reference.{key}")
        return sorted(set(named.values()))

    stated: set[tuple[Lab, Lab]] = set()
    for correlation in reference.correlations:
        pairs = set(combinations(labs(correlation.labs, "correlations"), 2))
        if not pairs or pairs & stated:
            why = Message(
                "correlation-repeated",
                "{labs} must be different labs, and each pair of labs may be named only once.",
                labs=correlation.labs,
            )
            raise context.error("reference.correlations", why)
        stated |= pairs
        for first, second in sorted(pairs):
            revision.add("correlation", lab_id=first, other_lab_id=second, r=correlation.r)
    for name, shared in reference.shared.items():
        for lab in labs(shared.labs, f"shared.{name}"):
            revision.add("shared_component", name=f"shared {name}", lab_id=lab)


def _add_link(context: Context, link: Link, entries: Collection[Entry]) -> None:
    revision = context.revision
    revision.add(
        "link",
        target=link.to,
        target_key=name_key(link.to),
        link_method=link.method,
        weights=link.weights,
        terms=link.terms,
        adds_uncertainty=link.uncertainty,
    )
    # A table of DoEs that are linked already often leaves the link labs out.
    if link_method(link.method).is_computed:
        if context.only_magnitudes:
            why = Message(
                "link-of-magnitudes",
                "only the magnitudes of the DoEs are printed, and no offset follows from those. "
                'Remove [link], or if they are linked already, give method = "published".',
            )
            raise context.error("link", why)
        context.roster.select(link.labs, entries, f"{context.origin}: link.labs")
    named = list(map(context.roster.mention, link.labs))
    counts = Counter(lab for lab, _ in named)
    if len(set(named)) < len(named) or any(counts[lab] > 1 and run is None for lab, run in named):
        why = Message(
            "link-lab-repeated", "a lab is named twice. Name each lab, or each run, once."
        )
        raise context.error("link.labs", why)
    for lab, run in dict(named).items():
        revision.add("link_lab", lab_id=lab, run=run if counts[lab] == 1 else None)

    stated = {context.point_key(own, "link.points"): to for own, to in (link.points or {}).items()}
    by_artefact = link.artefact if isinstance(link.artefact, dict) else None
    for artefact in by_artefact or ():
        context.check_artefact(artefact, "link.artefact")
    recipe, artefacts = context.recipe, list(dict.fromkeys(name for name, _ in context.point_ids))
    # Pooled artefacts are linked through their overall point, and an overall DoE through its parts.
    is_pooled = recipe.is_pooled and len(artefacts) > 1
    overall = artefacts[-1] if is_pooled or recipe.overall else None
    if is_pooled and (by_artefact or link.quoted):
        why = Message(
            "pooled-link-by-artefact",
            "these artefacts have one link together. Remove [[link.quoted]], and give artefact as "
            "one name.",
        )
        raise context.error("link", why)
    for (artefact, key), point_id in context.point_ids.items():
        left_out = (stated and key not in stated) or (by_artefact and artefact not in by_artefact)
        if left_out or (artefact == overall) != is_pooled:
            continue
        target = parse_point(stated[key]) if stated else context.points[artefact, key]
        revision.add(
            "link_point",
            point_id=point_id,
            target_artefact=by_artefact[artefact] if by_artefact else link.artefact or None,
            target_point=target.label,
            target_point_key=target.key,
            is_stated=bool(stated),
        )


def _add_report(context: Context) -> None:
    """Add what a report prints beside its results."""
    reader = Reader(context)
    values.add_values(reader)
    contents.add_budgets(reader)
    contents.add_cmcs(reader)
    contents.add_distortion(reader)
    contents.add_dates(reader)
    contents.add_attributes(reader)


def read_revision(sources: Sources) -> Revision:
    with spelt_as_keys(), each_note_once():
        context = Context(sources)
        entries = add_results(context)
        _add_method(context, entries)
        add_figures(context)
        if link := context.recipe.link:
            _add_link(context, link, entries)
        _add_report(context)
    labs, names = zip(*context.roster.names, strict=True)
    kinds = context.roster.names.values()
    stated = {name: lab.full_name for name, lab in context.recipe.labs.items()}
    columns = {"lab_id": labs, "name": names, "kind": kinds, "full_name": map(stated.get, names)}
    context.revision.extend("lab_name", columns)
    sources.add_to(context.revision)
    return context.revision
