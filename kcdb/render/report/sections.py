"""What each section of a report holds. One that has nothing to say is left out."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import polars as pl

from kcdb.render.plots import budget, drift, labs, plane, ranges, residuals
from kcdb.render.plots.rows import family_degrees, place
from kcdb.render.remarks import only_warnings, remarks_where
from kcdb.render.report import contents, parts
from kcdb.render.report.gathering import Gathering, by_place, plots
from kcdb.render.report.parts import Listed, Part, Statement
from kcdb.render.table import Table, degrees_table

# With more points than this, a table and a plot show all points together.
FEW_POINTS = 3
# A statement of the methods goes to the first section that has a word of its topic.
_TOPICS = {
    "link": ("link", "target's"),
    "stability": ("drift", "instability"),
    "artefact": ("nominal",),
    "does": ("equivalence", "coverage", "propagated", "overall", "period", "magnitudes"),
    "reference": ("",),
}
_RESULTS = (
    "artefact point lab run value u expanded_u_neg expanded_u_pos value_imag u_imag r_imag "
    "response response_u own_reference own_reference_u unit included"
)


def _statements(source: Gathering, key: str) -> Iterator[Statement]:
    for topic, text in source.rows(contents.METHODS)["topic", "statement"].rows():
        fitting = (name for name, words in _TOPICS.items() if any(map(topic.lower().count, words)))
        if next(fitting) == key and text != "Closed form.":
            yield Statement("" if topic in ("Reference value", "Link") else topic, text)


def _narrow(table: Table) -> Table:
    """Leave out an artefact or a point that all rows share. The report names it once."""
    same = [n for n in ("artefact", "point") if n in table.rows and table.rows[n].n_unique() == 1]
    return Table(table.rows, [name for name in table.columns if name not in same])


def _listed(source: Gathering, *wanted: contents.Content) -> Iterator[Listed]:
    for content in wanted:
        if (rows := source.rows(content)).height:
            yield Listed(content.title, _narrow(content.table(rows)), content.note)


def _measured(source: Gathering) -> pl.DataFrame:
    rows = source.rows(contents.RESULTS)
    return rows.filter(kind="measured") if rows.height else rows


def _to_draw(source: Gathering) -> pl.DataFrame:
    return labs.beside_references(source.rows(contents.RESULTS), source.rows(contents.REFERENCE))


def _few(rows: pl.DataFrame) -> list[pl.DataFrame]:
    """Return the rows of each point, if there are few enough for a plot of each."""
    places = by_place(rows)
    return places if len(places) <= FEW_POINTS or rows["point"].n_unique() == 1 else []


def _participants(source: Gathering) -> Iterator[Part]:
    measured = _measured(source)
    rows = measured if measured.height else source.degrees
    if rows.is_empty():
        return
    with remarks_where(lambda _: False):
        known = source.store.labs().select("lab", "full_name", "country")
    dates = pl.col("date") if measured.height else pl.lit(None, pl.Date)
    listed = rows.sort("entry_id").with_columns(date=dates).group_by("lab", maintain_order=True)
    spans = listed.agg(first_date=pl.col("date").min(), last_date=pl.col("date").max())
    first, last = (pl.col(name).cast(pl.String) for name in ("first_date", "last_date"))
    when = pl.when(first == last).then(first).otherwise(pl.format("{} to {}", first, last))
    table = spans.with_columns(date_shown=when).join(known, "lab", "left", maintain_order="left")
    if table.height > 1:
        yield Statement("", f"{table.height} laboratories took part.")
    yield Listed("Participants", Table(table, ("lab", "full_name", "country", "date_shown")))


def _artefact(source: Gathering) -> Iterator[Part]:
    if quantity := source.about["quantity"]:
        yield Statement("Measurand", f"{quantity}{parts.in_unit(source.about['unit'])}.")
    points = source.points.filter(~pl.col("is_overall"))
    for (artefact,), rows in points.group_by("artefact", maintain_order=True):
        labels = "; ".join(filter(None, rows["point"]))
        if labels:
            yield Statement(f"Points of {artefact}" if artefact else "Points", f"{labels}.")
    unplaced = points.filter(pl.col("point") == "", pl.col("artefact") != "")["artefact"]
    if len(unplaced):
        yield Statement("Artefacts" if len(unplaced) > 1 else "Artefact", "; ".join(unplaced) + ".")
    yield from _statements(source, "artefact")


def _decided(source: Gathering, decision: str) -> pl.DataFrame:
    rows = source.rows(contents.DECISIONS)
    return rows.filter(decision=decision) if rows.height else rows


def _results(source: Gathering) -> Iterator[Part]:
    rows = _measured(source)
    if rows.is_empty():
        return
    if parts.suits_crossing(rows):
        yield parts.results_by_point(rows)
    else:
        rows = rows.with_columns(included=pl.when(pl.col("counted").any()).then("counted"))
        yield Listed(
            "Results", _narrow(Table(rows, _RESULTS.split())), "u is a standard uncertainty."
        )
    if (corrected := _decided(source, "corrected")).height:
        corrected = corrected.with_columns(date_shown=pl.col("changed_at").str.head(10))
        names = ("date_shown", "lab", "run", "artefact", "point", "before", "after", "reason")
        note = "Each value has its standard uncertainty in brackets."
        yield Listed("Corrections", Table(corrected, names), note)
    drawn = _to_draw(source)
    if not residuals.is_on_line(drawn):
        yield from plots(lambda part: labs.results_plot(part, source.about), *_few(drawn))
    yield from _listed(source, contents.DISTORTION)


def _stability(source: Gathering) -> Iterator[Part]:
    yield from _statements(source, "stability")
    yield from _listed(source, contents.STABILITY)
    if source.rows(contents.STABILITY).height or source.about["drift_to"]:
        first = by_place(_to_draw(source))[:1]
        yield from plots(lambda part: drift.drift_plot(source.store, part, source.about), *first)


def _exclusions(source: Gathering) -> Iterator[Listed]:
    rows = _decided(source, "excluded")
    if rows.is_empty():
        return
    counts = _measured(source).group_by("lab", "run").len("results")
    rows = parts.with_places(rows.join(counts, on=["lab", "run"], maintain_order="left"))
    places = pl.when(pl.len() < pl.col("results").first()).then(pl.col("Point").str.join("; "))
    grouped = rows.group_by("lab", "run", "reason", maintain_order=True).agg(point=places)
    if grouped["point"].count():
        grouped = grouped.with_columns(pl.col("point").fill_null("all"))
    table = Table(grouped, ("lab", "run", "point", "reason"))
    yield Listed("Results that are not in the reference value", table)


def _reference(source: Gathering) -> Iterator[Part]:
    yield from _statements(source, "reference")
    yield from _exclusions(source)
    if source.rows(contents.LINE).height:
        yield from _listed(source, contents.LINE)
        yield from plots(residuals.line_plot, *_to_draw(source).partition_by("point")[:FEW_POINTS])
    else:
        yield from _listed(source, contents.REFERENCE)


def _shown_degrees(source: Gathering, title: str, rows: pl.DataFrame) -> Iterator[Part]:
    if parts.suits_crossing(rows):
        yield parts.degrees_by_point(title, rows)
    else:
        table = _narrow(degrees_table(rows, "artefact", "point", "lab", "run"))
        yield Listed(
            title, table, "The propagated U is carried from the inputs through the method."
        )
    places = _few(rows)
    if not places:
        yield from plots(ranges.panels_plot, rows)
    in_families = [family_degrees(source.store, part) for part in places]
    yield from plots(labs.graph, *in_families)
    if plane.is_complex(rows):
        yield from plots(plane.family_plane, *in_families)


def _degrees(source: Gathering) -> Iterator[Part]:
    if source.degrees.height:
        owner = source.name if source.own.height else source.about["family"]
        yield Statement("", f"D is a result's deviation from the reference value of {owner}.")
        yield from _statements(source, "does")
        yield from _shown_degrees(source, "Degrees of equivalence", source.degrees)


def _link(source: Gathering) -> Iterator[Part]:
    yield from _statements(source, "link")
    yield from _listed(source, contents.LINKS)
    if source.own.height and source.linked.height:
        title = f"Degrees of equivalence linked to {source.about['family']}"
        yield from _shown_degrees(source, title, source.linked)


def _matrices(source: Gathering) -> Iterator[Part]:
    yield from (parts.matrix(title, grid) for title, grid in source.grids)
    if 0 < len(source.grids) < len(source.paired):
        yield Statement("", f"These are {len(source.grids)} of the {len(source.paired)} points.")


def _budgets(source: Gathering) -> Iterator[Part]:
    if source.rows(contents.BUDGETS).height:
        yield from _listed(source, contents.BUDGETS)
        with only_warnings():
            places = by_place(source.store.budget(source.name, detail=True))
        for rows in places:
            yield parts.budget_by_lab(f"Components: {place(rows.row(0, named=True))}", rows)
        yield from plots(budget.budget_plot, *places[:FEW_POINTS])


def _claims(source: Gathering) -> Iterator[Part]:
    rows = source.rows(contents.CMCS)
    if rows.height and (claimed := rows.drop_nulls("claim_expanded_u")).height:
        yield Listed("CMC claims", _narrow(contents.CMCS.table(claimed)), contents.CMCS.note)


def _audit(source: Gathering) -> Iterator[Part]:
    if source.audit:
        yield Statement("", source.audit.verdict)
        if source.audit.findings.rows.height:
            yield Listed("Findings", source.audit.findings)


def _sources(source: Gathering) -> Iterator[Part]:
    yield from map(Statement._make, contents.versions(source.store, source.name))


class Kind(NamedTuple):
    title: str
    parts: Callable[[Gathering], Iterator[Part]]
    is_appendix: bool = False
    # Dates, claims, budgets and linked DoEs would tell which lab has which code.
    may_be_blind: bool = False


KINDS = {
    "participants": Kind("Participants", _participants),
    "artefact": Kind("Artefact", _artefact, may_be_blind=True),
    "results": Kind("Results", _results, may_be_blind=True),
    "stability": Kind("Stability of the artefact", _stability, may_be_blind=True),
    "reference": Kind("Reference value", _reference, may_be_blind=True),
    "does": Kind("Degrees of equivalence", _degrees, may_be_blind=True),
    "link": Kind("Link", _link),
    "matrices": Kind("Matrices of equivalence", _matrices, is_appendix=True, may_be_blind=True),
    "budgets": Kind("Uncertainty budgets", _budgets, is_appendix=True),
    "cmcs": Kind("CMC claims", _claims, is_appendix=True),
    "releases": Kind(
        "Releases and submissions",
        lambda source: _listed(source, contents.RELEASES, contents.SUBMISSIONS, contents.DOUBTS),
        is_appendix=True,
    ),
    "audit": Kind("Audit of the printed values", _audit, is_appendix=True),
    "sources": Kind("Sources and versions", _sources, is_appendix=True, may_be_blind=True),
}
