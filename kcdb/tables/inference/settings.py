"""From the chosen columns of a table to the settings of a block."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.columns import SAMPLE, Column, Layout
from kcdb.formats.grid import Grid
from kcdb.formats.text.delimited import cells_down
from kcdb.messages import Message
from kcdb.tables.cells import missing
from kcdb.tables.description import Where
from kcdb.tables.inference.blocks import Block, Setting, is_folded, position, quoted_header
from kcdb.tables.inference.column_roles import Choice
from kcdb.tables.inference.companions import describe_companions
from kcdb.tables.inference.coverage import describe_references, describe_uncertainty
from kcdb.tables.inference.outcome import check_outcome
from kcdb.tables.inference.units import describe_units, keep_digits, warn_of_loose_units
from kcdb.tables.labs import lab_name, name_in
from kcdb.tables.points import read_points
from kcdb.tables.reader.left_out import is_summary
from kcdb.tables.reader.rows import result_segments
from kcdb.tables.segments import Segment, only
from kcdb.vocabulary.dates import parse_dates
from kcdb.vocabulary.header_words import names_artefacts
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.numbers import is_missing
from kcdb.vocabulary.typography import quoted
from kcdb.vocabulary.units.parsing import common_unit, known_unit


def describe_choice(
    grid: Grid, choice: Choice, k: float | None, known: Mapping[str, Setting]
) -> Block:
    """Describe the chosen columns. ``known`` has the settings that are certain already."""
    layout, single = choice.layout, choice.single
    value = single["value"]
    block = Block(grid, value, dict(known))
    block.title = " ".join(part for part in value.parts if not common_unit(part))
    settings = block.settings
    if layout.grid.turned_from:
        settings["transpose"] = Setting(True, "each lab has a column")
    if is_folded(layout):
        starts = sorted(set(layout.grid.shifts))
        settings["repeat"] = Setting(starts[1] - starts[0], "the halves stand side by side")
        settings["repeat_from"] = Setting(starts[0] + 1)
    for role in ("lab", "value"):
        if column := single.get(role):
            guess = role in choice.guessed and (role == "lab" or not _is_clear(choice))
            settings[role] = Setting(position(column, layout), quoted_header(column), guess)
    describe_uncertainty(block, choice, k)
    describe_references(block, choice, k)
    describe_companions(block, layout, single)
    _describe_places(block, choice)
    _describe_extras(block, choice)
    segments = _find_rows(block, layout)
    if segments:
        sample = only(segments[0], range(min(len(segments[0]["value"].texts), SAMPLE)))
        describe_units(block, choice, sample)
        check_outcome(block, choice, sample)
        _describe_points(block, choice, segments[0])
        _describe_labs(block, segments)
        if (
            len(segments) == 1
            and not choice.points
            and block.count <= SAMPLE
            and not block.description().is_complex
        ):
            keep_digits(block, sample)
    warn_of_loose_units(block, layout)
    _check_width(block, choice)
    _note_guesses(block, choice)
    return block


def _note_guesses(block: Block, choice: Choice) -> None:
    roles = [*choice.single.items(), *(("point", column) for column in choice.points)]
    if "reference" not in block.settings:
        roles = [(role, column) for role, column in roles if not role.startswith("reference")]
    if any(role in choice.guessed for role, _ in roles):
        roles.sort(key=lambda pair: pair[1].index)
        sources = [f"{role} from {column}" for role, column in roles]
        block.notes.insert(0, Message("columns-inferred", "Read {roles}.", roles=sources))


def _is_clear(choice: Choice) -> bool:
    """Whether the values have a plainly headed uncertainty beside them, or in their cells."""
    value, size = choice.single["value"], choice.single.get("uncertainty")
    if size is None:
        return value.has_uncertainty
    return size.role == "uncertainty" and size.index == value.index + 1 and any(value.parts)


def _describe_places(block: Block, choice: Choice) -> None:
    layout, settings = choice.layout, block.settings
    named = (c for c in choice.points if names_artefacts(c.heading.text) and not c.heading.unit)
    artefact = choice.single.get("artefact") or next(named, None)
    points = [column for column in choice.points if column is not artefact]
    if artefact:
        where = {"column": position(artefact, layout)}
        settings["artefact"] = Setting(where, quoted_header(artefact))
    if points:
        wheres: list[dict[str, object]] = [{"column": position(point, layout)} for point in points]
        if units := choice.single.get("point_unit"):
            wheres[0]["unit_column"] = position(units, layout)
        comment = ", ".join(map(quoted_header, points))
        settings["point"] = Setting(wheres, comment, any(point.role != "point" for point in points))


def _describe_extras(block: Block, choice: Choice) -> None:
    layout, single, settings = choice.layout, choice.single, block.settings
    for role in ("include", "exclude", "dof", "date"):
        if column := single.get(role):
            at = position(column, layout)
            where = {"column": at} if role == "dof" else at
            settings[role] = Setting(where, quoted_header(column), role in choice.guessed)
    if column := single.get("date"):
        block.date_column = position(column, layout)
        try:
            parse_dates(column.cells)
        except InputError as error:
            if error.code == "date-order-unclear":
                question = 'day first, or "mdy"?'
                settings["date_order"] = Setting("dmy", question, True, placeholder=True)
            else:
                del settings["date"]
    for role, key in (("unit", "value"), ("u_unit", block.description().uncertainty)):
        column = single.get(role)
        # The user's word replaces one unit for all, and else only fills gaps.
        told = choice.units.get("value" if role == "unit" else "u")
        if told and column and len(set(column.cells)) == 1:
            _compare_units(block, column, told)
        elif column and not all(map(is_missing, column.cells)):
            block.amend(key, unit_column=position(column, layout))


def _compare_units(block: Block, column: Column, told: str) -> None:
    printed = known_unit(column.cells[0])
    if printed and printed.text and printed != known_unit(told):
        why = Message(
            "unit-against-column",
            "{column} says {printed}, but {told} is used.",
            column=str(column),
            printed=printed.text,
            told=told,
        )
        block.warnings.append(why)


def _segments(block: Block) -> list[Segment]:
    """Return the rows that the reader would take for results, summaries among them."""
    return list(result_segments(block.grid, block.description(), "", []))


def _find_rows(block: Block, layout: Layout) -> list[Segment]:
    """Name the first row if the reader would start elsewhere, and leave summaries out."""
    segments, first = _segments(block), layout.header.stop
    start = min((segment["value"].rows[0] for segment in segments), default=first)
    if start < first or any(map(any, layout.grid.rows[first:start])):
        block.settings["rows"] = Setting([first + 1, -1], "the rows below the header")
        segments = _segments(block)
    kept = []
    for segment in segments:
        names = segment["lab"].texts
        printed = set(names) if segment["lab"].column is not None else ()
        summaries = {name for name in printed if is_summary(lab_name(name))}
        if not summaries:
            kept.append(segment)
            continue
        earlier = block.settings["skip"].value if "skip" in block.settings else []
        assert isinstance(earlier, list)
        skipped = [*earlier, *(lab_name(name) for name in names if name in summaries)]
        block.settings["skip"] = Setting(list(dict.fromkeys(skipped)), "not labs")
        if rows := [at for at, name in enumerate(names) if name not in summaries]:
            kept.append(only(segment, rows))
    return kept


def _describe_points(block: Block, choice: Choice, segment: Segment) -> None:
    """Give each column of points its unit, or take its cells as names."""
    setting = block.settings.get("point")
    if not setting or not isinstance(setting.value, list):
        return
    comment, doubt = setting.comment, setting.doubt
    columns = {position(column, choice.layout): column for column in choice.points}
    keys = [key for key in segment if key.startswith("point")]
    for where, key in zip(setting.value, keys, strict=True):
        cells, unit = segment[key], columns[where["column"]].heading.unit
        if unit and cells.printed_unit() != unit:
            where["unit"] = unit.text
        cells = cells.only([at for at, text in enumerate(cells.texts[:SAMPLE]) if text])
        try:
            with notes.listening(lambda _: None):
                stated = replace(cells, where=Where(**where))
                labels = [point.label for point in read_points(stated)[1].values()]
        except InputError:
            where.pop("unit_column", None)
            where["unit"], labels, doubt = "label", list(dict.fromkeys(cells.texts)), True
            comment = 'give the unit, or keep "label" to take the cells as names'
        block.points = block.points or labels
    wheres = [where["column"] if len(where) == 1 else where for where in setting.value]
    block.settings["point"] = Setting(wheres if len(wheres) > 1 else wheres[0], comment, doubt)


def _describe_labs(block: Block, segments: Sequence[Segment]) -> None:
    """List the labs, and see whether names are left out or repeated."""
    keys = [key for key in segments[0] if key.startswith(("lab", "point", "artefact"))]
    spelt: dict[str, str] = {}
    for labs in (segment["lab"] for segment in segments):
        for name in (name_in(labs, text) for text in dict.fromkeys(labs.texts) if text):
            spelt.setdefault(name_key(name), name)
    block.labs = list(spelt.values())
    block.count = sum(len(segment["value"].texts) for segment in segments)
    gaps = any("" in segment[key].texts for segment in segments for key in keys)
    if block.count > SAMPLE and not gaps:
        return
    rows, above = [], [""] * len(keys)
    for segment in segments:
        for at, row in enumerate(zip(*(segment[key].texts for key in keys), strict=True)):
            above = [text or earlier for text, earlier in zip(row, above, strict=True)]
            named = zip(keys, above, strict=True)
            filled = tuple(
                name_key(name_in(segment[key], t)) if key == "lab" else t for key, t in named
            )
            rows.append((filled, row, segment, at))
    counts = Counter(filled for filled, *_ in rows)
    if gaps:
        block.settings["fill_down"] = Setting(True, "an empty cell repeats the one above", True)
        why = Message("filled-down", "An empty lab, point or unit is taken from the row above.")
        block.notes.append(why)
    for filled, row, segment, at in rows:
        if "" in row and counts[filled] > 1 and not block.questions:
            key = keys[row.index("")]
            block.questions.append(missing(key.partition("[")[0]).at(segment[key].place(at)))
    if twice := [filled[keys.index("lab")] for filled, count in counts.items() if count > 1]:
        who = ", ".join(spelt.get(key, "a lab") for key in dict.fromkeys(twice))
        block.settings["repeats"] = Setting(True, f"{who} measured more than once", True)


def _check_width(block: Block, choice: Choice) -> None:
    """Catch decimal commas in a comma-separated file, which shift every cell after them."""
    layout, grid = choice.layout, choice.layout.grid
    if grid.part or not layout.header:
        return
    used: list[Column] = [*choice.single.values(), *choice.points]
    for column in reversed(layout.columns):
        if any(column.parts) or any(column.index == other.index for other in used):
            break
        rows = range(layout.header.stop, len(grid.rows))
        for row, text in zip(rows, cells_down(grid, column.index, rows), strict=True):
            if text and re.fullmatch(r"[-+]?[0-9][0-9.eE+-]*", text):
                why = Message(
                    "beyond-last-header",
                    "{cell} stands beyond the last header. If a number or a name in this row holds"
                    " a comma, put it in quotation marks; otherwise give the column a header.",
                    cell=quoted(text),
                ).at(grid.place(row, column.index))
                block.questions.insert(0, why)
                block.doubts.append(why)
                return
