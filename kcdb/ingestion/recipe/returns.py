"""Hold the forms that labs have returned against what was asked, and against each other."""

from collections import Counter
from collections.abc import Iterator, Sequence

from kcdb import notes
from kcdb.ingestion.recipe.sources import Context
from kcdb.ingestion.recipe.wildcards import beside, invited
from kcdb.messages import Message
from kcdb.tables.reader.left_out import warn_each
from kcdb.tables.reader.table_reader import Reader, Results
from kcdb.vocabulary.quantities import parse_point
from kcdb.vocabulary.units.parsing import parse_unit

# The errors that say no more than that a form was not filled in.
BLANK = ("table-without-results", "no-numbers-in-column")


def check_returns(context: Context, reader: Reader, returns: Sequence[Results]) -> None:
    """Say who has not answered, and who has changed a unit or a point."""
    _check_folders(context)
    _check_labs(context, reader, returns)
    warn_each(_other_units(context, reader, returns))
    warn_each(_other_points(context, reader, returns))


def _check_folders(context: Context) -> None:
    sources = context.sources
    patterns = [pattern for pattern in sources.matches if "/" in pattern]
    files = {file for pattern in patterns for file in beside(sources.path.parent, pattern)}
    if unread := sorted(files - sources.files.keys()):
        why = Message(
            "returns-not-read",
            "no block reads {files}. If a lab has returned that, add a block or widen the name.",
            files=unread,
        )
        notes.warn(why.at(context.origin))


def _labs_of(reader: Reader, results: Results) -> list[str]:
    entries = list(reader.entries)
    return list(dict.fromkeys(reader.roster.spelling(entries[n].lab) for n in results.entries))


def _in_file(results: Results, why: Message) -> Message:
    return why.at(results.cells["value"].parts[0].grid.file)


def _check_labs(context: Context, reader: Reader, returns: Sequence[Results]) -> None:
    answered = {entry.lab for entry in reader.entries}
    asked = {name: context.roster.known(name) for name in invited(context.recipe)}
    if silent := [name for name, entry in asked.items() if not entry or entry.lab not in answered]:
        why = Message(
            "labs-not-answered",
            "{count} of {asked} labs have not answered: {labs}.",
            count=len(silent),
            asked=len(asked),
            labs=silent,
        )
        notes.warn(why.at(context.origin))
    known, entries = {entry.lab for entry in asked.values() if entry}, list(reader.entries)
    is_listed = bool(context.recipe.form and context.recipe.form.labs)
    for results in returns:
        if is_listed and any(entries[number].lab not in known for number in results.entries):
            why = Message(
                "lab-not-invited",
                "{lab} is not among the form's labs. Add it there, or its name under [labs].",
                lab=_labs_of(reader, results),
            )
            notes.warn(_in_file(results, why))
        if results.repeated and not results.table.repeats:
            why = Message(
                "lab-answered-twice",
                "{lab} has answered before, so this is a further run, and both count. If it is a "
                "correction, remove the earlier file.",
                lab=_labs_of(reader, results),
            )
            notes.warn(_in_file(results, why))


def _other_units(context: Context, reader: Reader, returns: Sequence[Results]) -> Iterator[Message]:
    form = context.recipe.form
    for side, what in enumerate(("values", "uncertainties")):
        used = [sorted({unit.text for unit in one.measures.taken_in[side]}) for one in returns]
        usual = Counter(map(tuple, used)).most_common(1)[0][0]
        if form:
            usual = (parse_unit(form.u_unit).text if side and form.u_unit else context.unit.text,)
        for results, units in zip(returns, used, strict=True):
            if others := [unit or "1" for unit in units if unit not in usual]:
                why = Message(
                    "unit-changed",
                    "{lab} gives {what} in {units}, and not in {usual}. They are converted.",
                    what=what,
                    units=others,
                    usual=[unit or "1" for unit in usual],
                    lab=_labs_of(reader, results),
                )
                yield _in_file(results, why)


def _other_points(
    context: Context, reader: Reader, returns: Sequence[Results]
) -> Iterator[Message]:
    points = [reader.points[place] for place in reader.places]
    given = [{points[n].key: points[n].label for n in results.places} for results in returns]
    if context.recipe.form and context.recipe.form.points:
        asked = {parse_point(text).key: text for text in context.recipe.form.points}
    else:
        counts = Counter(key for own in given for key in own)
        asked = {p.key: p.label for p in points if 2 * counts[p.key] > len(returns)}
    for results, own in zip(returns, given, strict=True):
        added = [label for key, label in own.items() if key not in asked]
        lacking = [label for key, label in asked.items() if key not in own]
        if added and asked:
            why = Message(
                "point-changed",
                "{lab} has changed or added a point: {added}{instead}. A result is compared only "
                "with those at the very same point.",
                added=added,
                instead=f", and lacks {', '.join(lacking)}" if lacking else "",
                lab=_labs_of(reader, results),
            )
            yield _in_file(results, why)
        elif lacking and not _is_left_empty(reader, results):
            why = Message(
                "point-lacking",
                "{lab} has no result at {points}.",
                lab=_labs_of(reader, results),
                points=lacking,
            )
            yield _in_file(results, why)


def _is_left_empty(reader: Reader, results: Results) -> bool:
    """Whether a file has rows without results, which are told of anyway."""
    grid = results.cells["value"].parts[0].grid
    return any(row.values.grid is grid for row in reader.left_out)
