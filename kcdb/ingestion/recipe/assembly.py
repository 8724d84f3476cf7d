"""Read a whole recipe into a revision of the record."""

from kcdb.ingestion.recipe.context import Context, Place
from kcdb.ingestion.recipe.figures import add_figures
from kcdb.ingestion.recipe.methods import add_link, add_method
from kcdb.ingestion.recipe.results import Results
from kcdb.ingestion.recipe.roster import Entry
from kcdb.ingestion.recipe.segments import Request
from kcdb.ingestion.recipe.sources import Sources
from kcdb.ingestion.report.assembly import add_report
from kcdb.record.writing import Revision


def read_revision(sources: Sources) -> Revision:
    context = Context(sources)
    recipe, results = context.recipe, Results(context)
    for key, kind, tables in (
        ("results", "measured", recipe.results),
        ("degrees", "doe", recipe.degrees),
    ):
        for number, table in enumerate(tables, 1):
            results.read(table, kind, f"{key}[{number}]")
    results.warn_of_slips()
    _add_points(context, set(results.places))
    for number, table in enumerate(recipe.link.quoted if recipe.link else (), 1):
        results.read(table, "quoted", f"link.quoted[{number}]")
    _read_schedule(context, results)
    _add_results(context, results)
    add_method(context, results.has_doe)
    add_figures(context)
    if recipe.link:
        add_link(context, recipe.link, results.has_doe)
    add_report(context)
    context.roster.add_to(context.revision)
    sources.add_to(context.revision)
    return context.revision


def _add_points(context: Context, places: set[Place]) -> None:
    recipe, points, overall = context.recipe, context.points, context.recipe.overall
    artefacts = list(dict.fromkeys(place[0] for place in points if place in places))
    parts = set(overall.artefacts) if overall else set()
    if overall:
        shared = set.intersection(*({key for a, key in places if a == part} for part in parts))
        if not shared or len(parts) < 2 or overall.name in artefacts:
            raise context.error(
                "overall",
                f"name two or more of the artefacts ({', '.join(artefacts)}) that share a point, "
                "and give the overall DoE a name of its own.",
            )
        artefacts.append(overall.name)
        points |= {(overall.name, key): points[overall.artefacts[0], key] for key in shared}
        places = places | {(overall.name, key) for key in shared}
    for artefact in artefacts:
        stated = recipe.artefacts.get(artefact)
        context.revision.add(
            "artefact",
            artefact=artefact,
            part_of=overall.name if overall and artefact in parts else None,
            is_overall=bool(overall and artefact == overall.name),
            stability_from_repeats=bool(stated and stated.stability == "repeats"),
        )

    def order(place: Place) -> tuple[int, float, str]:
        return artefacts.index(place[0]), points[place].si or 0.0, place[1]

    context.point_ids = {place: n for n, place in enumerate(sorted(places, key=order), 1)}
    names = ("point", "point_key", "point_value", "point_unit", "point_si", "point_dimension")
    described = zip(*(points[place] for place in context.point_ids), strict=True)
    context.revision.extend(
        "point",
        {
            "point_id": context.point_ids.values(),
            "artefact": [artefact for artefact, _ in context.point_ids],
            **dict(zip(names, described, strict=True)),
        },
    )


def _read_schedule(context: Context, results: Results) -> None:
    """Date each lab's results from the schedule, which outranks a month in a heading."""
    dated = {}
    for number, table in enumerate(context.recipe.schedule, 1):
        fields = {"lab": table.lab, "date": table.date}
        origin = f"{context.origin}: schedule[{number}]"
        for _, cells in context.sources.read(Request(table, fields, ["date"], origin, False)):
            labs, dates = cells["lab"], cells["date"]
            undated = not any(map(str.isdigit, dates.texts[0]))
            if undated and not context.roster.known(labs.texts[0]):
                below_header = range(1, len(labs.texts))
                labs, dates = labs.only(below_header), dates.only(below_header)
            entries = context.entries(labs)
            for index, (entry, day) in enumerate(zip(entries, dates.dates(), strict=True)):
                context.roster.select([labs.texts[index]], results.has_doe, labs.place(index))
                if entry in dated:
                    raise labs.error(index, "this lab is dated twice. Give each run its own name.")
                dated[entry] = day, dates.texts[index]
    for index, entry in enumerate(results.entries if dated else ()):
        if entry in dated:
            results.columns["date"][index], results.columns["date_text"][index] = dated[entry]


def _add_results(context: Context, results: Results) -> None:
    recipe, own = context.recipe, results.has_doe

    def select(names: list[str], key: str) -> set[Entry]:
        return context.roster.select(names, own, f"{context.origin}: {key}")

    counted = select(recipe.reference.labs, "reference.labs") if recipe.reference.labs else set(own)
    counted -= select(recipe.reference.exclude, "reference.exclude")
    without_doe = select(recipe.doe.exclude, "doe.exclude")
    preferred = select(recipe.pairs.use, "pairs.use")
    # A GLS link finds one bias for each lab, however often it measured.
    one_per_lab = recipe.link is not None and recipe.link.method == "gls"
    entry_ids = {entry: n for n, entry in enumerate(dict.fromkeys(results.entries), 1)}
    context.entry_ids = entry_ids
    served = set()
    for entry, entry_id in entry_ids.items():
        has_doe = own.get(entry, False) and entry not in without_doe
        has_doe &= not (one_per_lab and entry.lab in served)
        if has_doe:
            served.add(entry.lab)
        rivals = {other for other in preferred if other.lab == entry.lab}
        context.revision.add(
            "entry",
            entry_id=entry_id,
            lab_id=entry.lab,
            run=entry.run,
            lab_as_printed=context.printed_names[entry],
            has_doe=has_doe,
            in_pairs=has_doe and (not rivals or entry in rivals),
        )
    if stray := [place for place in results.places if place not in context.point_ids]:
        raise context.error(
            "link.quoted",
            f"no result is for artefact {stray[0][0]!r} at {context.points[stray[0]].label!r}. "
            "Give each quoted DoE the artefact and point of this comparison that it links.",
        )
    flags = zip(results.columns["in_reference"], results.entries, strict=True)
    context.revision.extend(
        "result",
        {
            **results.columns,
            "in_reference": [flag and entry in counted for flag, entry in flags],
            "point_id": [context.point_ids[place] for place in results.places],
            "entry_id": [entry_ids[entry] for entry in results.entries],
        },
    )
