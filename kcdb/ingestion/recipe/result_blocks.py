"""A recipe's results, printed DoEs and quoted DoEs as rows of the record, with their points."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from datetime import date
from functools import partial
from typing import Any

from kcdb import notes
from kcdb.analysis.links.methods import link_method
from kcdb.errors import InputError
from kcdb.ingestion.recipe.contradictions import check_against_table
from kcdb.ingestion.recipe.exclusions import add_exclusions
from kcdb.ingestion.recipe.figures import nominal
from kcdb.ingestion.recipe.numbering import check_quoted_headers
from kcdb.ingestion.recipe.parsing import RECIPE_FILE
from kcdb.ingestion.recipe.returns import BLANK, check_returns
from kcdb.ingestion.recipe.sources import Context
from kcdb.messages import Message
from kcdb.stats.estimators import GIVEN, NAMES
from kcdb.stats.methods import CALIBRATION
from kcdb.tables.cells import Cells, Floats
from kcdb.tables.description import ResultTable
from kcdb.tables.labs import Entry
from kcdb.tables.reader import angles, plausibility
from kcdb.tables.reader.left_out import LeftOut, say_left_out
from kcdb.tables.reader.table_reader import Place, Reader, Results
from kcdb.tables.segments import Request
from kcdb.vocabulary.labs import Lab
from kcdb.vocabulary.quantities import coordinates, parse_point

_POOLED = "overall"


def _overall(
    context: Context, places: Collection[Place], artefacts: list[str]
) -> tuple[str, list[str], set[str]]:
    """Return the overall artefact's name, its parts and its points' keys. Without one, no parts."""
    recipe, overall = context.recipe, context.recipe.overall
    if not overall:
        pooled = recipe.is_pooled and len(artefacts) > 1
        if pooled and _POOLED in artefacts:
            why = Message(
                "artefact-called-overall",
                'the name "overall" is kept for all artefacts together. Use another.',
            )
            raise context.error("artefact", why)
        return _POOLED, artefacts.copy() if pooled else [], {key for _, key in places}
    keys = set.intersection(
        *({key for a, key in places if a == part} for part in overall.artefacts)
    )
    if not keys or len(set(overall.artefacts)) < 2 or overall.name in artefacts:
        why = Message(
            "overall-needs-artefacts",
            "name two or more of the artefacts ({artefacts}) that share a point, and give the"
            " overall DoE a name of its own.",
            artefacts=artefacts,
        )
        raise context.error("overall", why)
    return overall.name, overall.artefacts, keys


def _add_points(context: Context, measured: Collection[Place]) -> None:
    """Add the places that have results, and those of the overall DoE, and give each its id."""
    recipe, points, places = context.recipe, context.points, set(measured)
    artefacts = list(dict.fromkeys(artefact for artefact, _ in measured))
    name, parts, keys = _overall(context, measured, artefacts)
    if parts:
        artefacts.append(name)
        for key in keys:
            points[name, key] = next(points[part, key] for part in parts if (part, key) in places)
        places |= {(name, key) for key in keys}
    for artefact in artefacts:
        stated = recipe.artefacts.get(artefact)
        context.revision.add(
            "artefact",
            artefact=artefact,
            part_of=name if artefact in parts else None,
            is_overall=bool(parts) and artefact == name,
            stability_from_repeats=bool(stated and stated.stability == "repeats"),
        )

    def order(place: Place) -> tuple[int, float, list[tuple[float, str]]]:
        point = points[place]
        parts = coordinates(point.label) if "," in point.label else [point]
        along = [(part.si or 0.0, part.key) for part in parts]
        return artefacts.index(place[0]), point.si or 0.0, along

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


def _read_block(context: Context, reader: Reader, block: ResultTable, kind: str, name: str) -> None:
    """Read each file of a block. Of several, tell all faults at once, and pass blank ones over."""
    sources, faults = context.sources, list[Message]()
    origin = f"{context.origin}: {name}"
    for table in sources.each_file(block):
        left_out_before = len(reader.left_out)
        try:
            grids = sources.grids(table, origin)
            for grid in grids:  # so that the tables of results are the first sources
                sources.source_id(table, grid)
            check_quoted_headers(sources.files[RECIPE_FILE], name, grids[0], origin)
            results = reader.read(grids, table, kind, origin)
            sources.note_reading(table, origin, results.segments, "value")
            check_against_table(context.recipe, results, origin)
        except InputError as error:
            if block.file not in sources.matches:
                raise
            if error.code not in BLANK:
                faults.append(error.message)
                continue
            del reader.left_out[left_out_before:]
            notes.warn("form-blank", "{file} holds no result.", file=grids[0].file)
    if len(faults) > 1:
        raise InputError("returns-faults", "{text}", text="\n".join(faults), faults=faults)
    if faults:
        raise InputError(faults[0])


def add_results(context: Context) -> Collection[Entry]:
    """Add the points, entries and results. Return the entries of the comparison itself."""
    recipe, declared = context.recipe, list(context.recipe.artefacts)
    reader = Reader(
        context.roster,
        context.unit,
        parse_point(recipe.point or ""),
        declared[0] if len(declared) == 1 else "",
        partial(nominal, context),
        points=context.points,
    )

    def read(key: str, kind: str, tables: Sequence[ResultTable]) -> None:
        for number, table in enumerate(tables, 1):
            _read_block(context, reader, table, kind, f"{key}[{number}]")

    read("results", "measured", recipe.results)
    read("degrees", "doe", recipe.degrees)
    if not reader.tables:
        why = Message(
            "nothing-returned",
            "no file like {files} holds a result yet. {$form} writes the blank forms.",
            files=list(context.sources.matches),
        )
        raise context.error("results", why)
    if returns := [one for one in reader.tables if context.sources.is_matched(one.table.file)]:
        check_returns(context, reader, returns)
    if context.period:
        angles.unwrap(reader, partial(angles.period_in, recipe.period or ""))
    else:
        angles.warn_of_wraps(reader)
    context.only_magnitudes = any(
        plausibility.are_magnitudes(results) for results in reader.tables if results.kind == "doe"
    )
    plausibility.warn_of_slips(reader)
    _add_points(context, reader.places)
    entries, has_doe = list(reader.entries), dict[Entry, bool]()
    for results in reader.tables:
        for number in dict.fromkeys(results.entries):
            has_doe.setdefault(entries[number], results.table.doe)
    read("link.quoted", "quoted", recipe.link.quoted if recipe.link else [])
    for artefact, key in reader.places.keys() - context.point_ids.keys():
        why = Message(
            "quoted-doe-without-result",
            "no result is for artefact {artefact!r} at {point!r}. Give each quoted DoE the artefact"
            " and point of this comparison that it links.",
            artefact=artefact,
            point=context.points[artefact, key].label,
        )
        raise context.error("link.quoted", why)
    say_left_out(_read_nowhere(reader), expect_all=False)
    _add_entries(context, reader, has_doe)
    _add_rows(context, reader, has_doe)
    return has_doe


def _read_nowhere(reader: Reader) -> list[LeftOut]:
    """Return the rows that one block left out, and that no other block of the recipe reads."""
    if not reader.left_out:
        return []
    parts = (part for results in reader.tables for part in results.cells["value"].parts)
    read = {(part.grid.name, part.column, row) for part in parts for row in part.rows}
    return [
        unread
        for unread in reader.left_out
        if (unread.values.grid.name, unread.values.column, unread.row) not in read
    ]


def _select(context: Context, names: list[str], among: Collection[Entry], key: str) -> set[Entry]:
    return context.roster.select(names, among, f"{context.origin}: {key}")


def _add_entries(context: Context, reader: Reader, own: dict[Entry, bool]) -> None:
    recipe = context.recipe
    without_doe = _select(context, recipe.doe.exclude, own, "doe.exclude")
    preferred = _select(context, recipe.pairs.use, own, "pairs.use")
    # A link that fits all results finds one bias for each lab, however often it measured.
    one_per_lab = recipe.link is not None and link_method(recipe.link.method).fits_results
    numbers = dict.fromkeys(number for results in reader.tables for number in results.entries)
    entries = list(reader.entries)
    context.entry_ids = {entries[number]: n for n, number in enumerate(numbers, 1)}
    served, has_doe, chosen = set(), [], {entry.lab for entry in preferred}
    for entry in context.entry_ids:
        wanted = own.get(entry, False) and entry not in without_doe
        is_spare = entry.lab in served or (entry.lab in chosen and entry not in preferred)
        has_doe.append(wanted and not (one_per_lab and is_spare))
        if has_doe[-1]:
            served.add(entry.lab)
    in_pairs = [
        with_doe and (entry in preferred or entry.lab not in chosen) and not context.only_magnitudes
        for entry, with_doe in zip(context.entry_ids, has_doe, strict=True)
    ]
    context.revision.extend(
        "entry",
        {
            "entry_id": context.entry_ids.values(),
            "lab_id": [entry.lab for entry in context.entry_ids],
            "run": [entry.run for entry in context.entry_ids],
            "lab_as_printed": [reader.printed_names[entry] for entry in context.entry_ids],
            "has_doe": has_doe,
            "in_pairs": in_pairs,
            "same_lab_correlation": _own_correlations(context, own),
            "in_link": _runs_in_link(context, own),
        },
    )


def _own_correlations(context: Context, own: Collection[Entry]) -> list[float | None]:
    """Return each entry's ``same_lab_correlation``, where the recipe states one for its lab."""
    reference = context.recipe.reference
    stated = reference.same_lab_correlation
    if not isinstance(stated, dict):
        # A zero that is written down says more than the default: no link carries an error here.
        is_zero = stated == 0 and "same_lab_correlation" in reference.model_fields_set
        return [0.0 if is_zero else None] * len(context.entry_ids)
    by_lab: dict[Lab, float] = {}
    for name, r in stated.items():
        lab = _select(context, [name], own, "reference.same_lab_correlation").pop().lab
        if by_lab.setdefault(lab, r) != r:
            why = Message("lab-correlated-twice", "{name} has two figures. Give one.", name=name)
            raise context.error("reference.same_lab_correlation", why)
    return [by_lab.get(entry.lab) for entry in context.entry_ids]


def _runs_in_link(context: Context, own: Collection[Entry]) -> list[bool | None]:
    """Mark the runs of each lab that the link names more than once."""
    link = context.recipe.link
    named = [context.roster.mention(name) for name in link.labs] if link else []
    counts = Counter(lab for lab, _ in named)
    return [
        (entry in own and entry in named) if counts[entry.lab] > 1 else None
        for entry in context.entry_ids
    ]


def _read_schedule(
    context: Context, own: Collection[Entry]
) -> dict[Entry, tuple[date | None, str]]:
    """Return the date of each lab, which outranks one in a table of results."""
    dated, roster = {}, context.roster
    for number, table in enumerate(context.recipe.schedule, 1):
        fields = {"lab": table.lab, "date": table.date}
        origin = f"{context.origin}: schedule[{number}]"
        for _, cells in context.sources.read(Request(table, fields, ["date"], origin, False)):
            labs, dates = cells["lab"], cells["date"]
            if not any(map(str.isdigit, dates.texts[0])) and not roster.known(labs.texts[0]):
                below_header = range(1, len(labs.texts))
                labs, dates = labs.only(below_header), dates.only(below_header)
            meaning = roster.entries(labs)
            for index, (name, day) in enumerate(zip(labs.texts, dates.dates(), strict=True)):
                roster.select([name], own, labs.place(index))
                if meaning[name, ""] in dated:
                    why = Message(
                        "lab-scheduled-twice",
                        "this lab is dated twice. Give each run its own name.",
                    )
                    raise labs.error(index, why)
                dated[meaning[name, ""]] = day, dates.texts[index]
    return dated


def _add_rows(context: Context, reader: Reader, own: Collection[Entry]) -> None:
    reference, entries = context.recipe.reference, list(reader.entries)
    counted = (
        _select(context, reference.labs, own, "reference.labs") if reference.labs else set(own)
    )
    counted -= _select(context, reference.exclude, own, "reference.exclude")
    counts = [entry in counted for entry in entries]
    point_ids = [context.point_ids[place] for place in reader.places]
    entry_ids = [context.entry_ids.get(entry) for entry in entries]
    dated = _read_schedule(context, own)
    excluded = add_exclusions(context, reader, own)
    for results in reader.tables:
        for row, number in enumerate(results.entries):
            if entries[number] in dated:
                results.dates[row], results.date_texts[row] = dated[entries[number]]
        flags = [
            flag and counts[n] for flag, n in zip(results.include, results.entries, strict=True)
        ]
        if excluded and results.kind == "measured":
            cells = zip(results.places, results.entries, strict=True)
            flags = [flag and cell not in excluded for flag, cell in zip(flags, cells, strict=True)]
        _check_use(context, reader, results, flags)
        context.revision.extend(
            "result",
            {
                **_columns(context, results),
                "in_reference": flags,
                "point_id": [point_ids[place] for place in results.places],
                "entry_id": [entry_ids[number] for number in results.entries],
            },
        )


def _check_use(context: Context, reader: Reader, results: Results, counted: list[bool]) -> None:
    """Say what is doubtful in a table, given what the recipe does with its results."""
    recipe, method = context.recipe, context.recipe.reference_method
    if results.kind == "doe" and not context.only_magnitudes:
        plausibility.warn_of_lost_signs(results)
    # Other methods model a lab's repeats, and fit every result.
    is_estimate = method in NAMES and not recipe.drift
    if not results.table.repeats and (results.kind == "doe" or (is_estimate and method != GIVEN)):
        plausibility.warn_of_repeats(
            reader, results, counted if is_estimate else [True] * len(counted)
        )
    if results.kind == "measured" and method != GIVEN and not recipe.reference.labs:
        plausibility.warn_of_remarks(results, counted)
    if not results.measures.u.all():
        links = (
            {context.roster.mention(name)[0] for name in recipe.link.labs} if recipe.link else ()
        )
        entries, free = list(reader.entries), results.kind == "measured" and method in NAMES
        weighted = [
            not free or (flag and method != GIVEN) or entries[number].lab in links
            for flag, number in zip(counted, results.entries, strict=True)
        ]
        plausibility.check_zeros(results, weighted)


def _columns(context: Context, results: Results) -> dict[str, Any]:
    """Return a table's numbers with their printed texts and their cells."""
    table, cells, measures = results.table, results.cells, results.measures
    count = len(results.places)
    values, sizes, nothing = cells["value"], cells[table.uncertainty], [None] * count

    def texts(*keys: str) -> Sequence[str | None]:
        return next((cells[key].texts for key in keys if key in cells), nothing)

    def numbers(array: Floats | None) -> Sequence[float | None]:
        return nothing if array is None else [None if math.isnan(x) else x for x in array.tolist()]

    def pair(arrays: tuple[Floats, Floats] | None, side: int) -> Sequence[float | None]:
        return numbers(arrays[side] if arrays else None)

    def source(part: Cells) -> list[int]:
        return [context.sources.source_id(table, part.grid)] * len(part.texts)

    companions: dict[str, Sequence[Any]] = {}
    if context.recipe.reference_method == CALIBRATION:  # its quoted DoEs have no responses
        ends = ("", "_step", "_text")
        companions = {name + end: nothing for name in ("response", "response_u") for end in ends}
    for name, companion in measures.companions.items():
        companions[name], companions[f"{name}_text"] = numbers(companion.values), companion.texts
        companions[f"{name}_step"] = numbers(companion.steps)
    return {
        **companions,
        "kind": [results.kind] * count,
        "value": measures.value.tolist(),
        "u": measures.u.tolist(),
        "k": measures.k.tolist(),
        "value_step": measures.value_step.tolist(),
        "u_step": measures.u_step.tolist(),
        "dof": results.dof,
        "date": results.dates,
        "expanded_u_neg": pair(measures.interval, 0),
        "expanded_u_pos": pair(measures.interval, 1),
        "own_reference": pair(measures.reference, 0),
        "own_reference_u": pair(measures.reference, 1),
        "systematic_u": numbers(measures.systematic_u),
        "systematic_u_text": texts("systematic_u"),
        "value_text": values.texts,
        "u_text": sizes.texts,
        "k_text": texts("k"),
        "date_text": results.date_texts,
        "u_pos_text": texts("expanded_u_pos"),
        "own_reference_text": texts("reference"),
        "own_reference_u_text": texts("reference_u", "reference_expanded_u"),
        "source_id": values.joined(source),
        "source_row": values.joined(Cells.rows_in_file),
        "value_column": values.joined(Cells.columns_in_file),
        "u_column": sizes.joined(Cells.columns_in_file),
    }
