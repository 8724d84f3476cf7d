"""Hold the meaning that headers gave a table against its numbers, and against the other columns."""

import re
from collections import defaultdict
from statistics import median

from kcdb.errors import InputError
from kcdb.formats.columns import Column
from kcdb.messages import Message
from kcdb.tables.inference.blocks import Block, option_of
from kcdb.tables.inference.column_roles import Choice, beside_references
from kcdb.tables.quantities import NO_UNIT
from kcdb.tables.segments import Segment
from kcdb.vocabulary.header_words import names_errors, surely_names_does
from kcdb.vocabulary.notation import read_whole
from kcdb.vocabulary.units.conversion import convertible

# Such a column may be an uncertainty, though its header is not known.
_LIKE_U = re.compile(r"[uU](?:[_ (]|[a-c]$)|(?i:.*(?:uncert|unsicher|incert))")
_OF_SOMETHING_ELSE = re.compile(r"(?i)ref|crv|cmc|doe|prep|grav|assigned|[(_] ?d|deviation|target")
# U / u is at most this, unless there are fewer than two degrees of freedom.
_LARGEST_RATIO = 4.5


def check_outcome(block: Block, choice: Choice, sample: Segment) -> None:
    """Say where another column could have had a role, and tell DoEs from other deviations."""
    used = {column.index for column in (*choice.single.values(), *choice.points)}
    unused = [c for c in choice.layout.columns if c.numeric and c.index not in used]
    if "repeat" not in block.settings:
        _check_values(block, choice, unused)
        _check_uncertainties(block, choice, unused)
    _check_references(block, choice)
    if block.kind == "degrees" and not surely_names_does(" ".join(block.value.parts)):
        block.is_off_centre = _is_off_centre(choice, sample)


def _number(text: str) -> float | None:
    """Read a cell roughly: a doubtful decimal mark is the reader's to question."""
    number = read_whole(text, "," if "," in text and "." not in text else ".")
    return number.value if number else None


def _ratio(column: Column, other: Column) -> float | None:
    """Return how many times larger one column usually is, if the two can be compared."""
    unit, other_unit, factor = column.heading.unit, other.heading.unit, 1.0
    if column.heading.relative != other.heading.relative:
        return None
    if unit and other_unit and convertible(unit, other_unit):
        factor = unit.factor / other_unit.factor
    elif unit != other_unit and (
        (unit and other_unit) or not (unit or other_unit or NO_UNIT).dimension
    ):
        return None
    pairs = zip(map(_number, column.cells[:50]), map(_number, other.cells[:50]), strict=True)
    ratios = [abs(one / two) for one, two in pairs if one is not None and two]
    return factor * median(ratios) if ratios else None


def _doubt(block: Block, why: Message) -> None:
    block.warnings.append(why)
    block.doubts.append(f"{why.fields['taken']} is read, and not {why.fields['other']}")


def _check_values(block: Block, choice: Choice, unused: list[Column]) -> None:
    """Point out a column of errors that stands between the values and their uncertainties."""
    size = choice.single.get("uncertainty")
    if not size or "value" not in choice.guessed:
        return
    for column in unused:
        if column.index == size.index - 1 and (
            not column.role or names_errors(column.heading.text)
        ):
            if _LIKE_U.match(column.heading.text):
                continue
            why = Message(
                "other-column-of-values",
                "The values are read from {taken}, but the uncertainties follow {other}. To compare"
                " that, give {--value-column} {number}.",
                taken=str(block.value),
                other=str(column),
                number=column.index + 1,
            )
            _doubt(block, why)


def _check_uncertainties(block: Block, choice: Choice, unused: list[Column]) -> None:
    """Name the uncertainties that were passed over. One that k cannot explain is a doubt."""
    size = choice.single.get("uncertainty")
    if not size or "uncertainty" in choice.named:
        return
    # The next set of results starts with the next column of values.
    leads = (c.index for c in unused if c.role in ("value", "difference", ""))
    others = {c.index for c in unused if _LIKE_U.match(c.heading.text)}
    bounds = [index for index in leads if index not in others]
    start = max((index for index in bounds if index < block.value.index), default=None)
    end = min((index for index in bounds if index > size.index), default=len(choice.layout.columns))
    rivals = []
    for column in unused:
        text = column.heading.text
        is_beside = column.index < end and (start is None or column.index > block.value.index)
        is_u = column.role == "uncertainty" or column.index in others
        if not (is_beside and is_u) or _OF_SOMETHING_ELSE.search(text):
            continue
        ratio = _ratio(column, size)
        is_expanded = column.heading.kind == "expanded" or text.startswith("U")
        largest = 1.2
        if size.heading.kind == "standard" and is_expanded:
            largest = 1.3 * column.heading.k if column.heading.k else _LARGEST_RATIO
        rivals.append((column, "expanded_u" if is_expanded else "u", (ratio or 0) > largest))
    _name_rivals(block, size, rivals)


def _check_references(block: Block, choice: Choice) -> None:
    """Name the other columns that could have given each lab's reference value its uncertainty."""
    size = choice.single.get("reference_u")
    if not size or "reference" not in block.settings or "reference_u" not in choice.guessed:
        return
    rivals = []
    for column in beside_references(choice.layout, "uncertainty"):
        if column.index != size.index and column.heading.kind == size.heading.kind:
            role = "reference_u" if column.heading.kind == "standard" else "reference_expanded_u"
            ratio = _ratio(column, size)
            rivals.append((column, role, not ratio or ratio > 1))
    _name_rivals(block, size, rivals)


def _name_rivals(block: Block, taken: Column, rivals: list[tuple[Column, str, bool]]) -> None:
    """Say which uncertainty was taken. Each rival has its role, and whether it is too large."""
    for column, role, is_larger in rivals:
        if is_larger:
            why = Message(
                "larger-uncertainty-unused",
                "The uncertainties in {taken} are used, but those in {other} are larger. For those,"
                " give {option} {number}.",
                taken=str(taken),
                other=str(column),
                option=option_of(role),
                number=column.index + 1,
            )
            _doubt(block, why)
    if others := [str(column) for column, _, is_larger in rivals if not is_larger]:
        why = Message(
            "other-uncertainties",
            "The uncertainties in {taken} are used, and not those in {others}.",
            taken=str(taken),
            others=others,
        )
        block.notes.append(why)


def _is_off_centre(choice: Choice, sample: Segment) -> bool:
    """Whether, at most points, several labs all lie far to one side of zero, as DoEs do not."""
    value, size = choice.single["value"], choice.single.get("uncertainty")
    try:
        numbers = sample["value"].numbers(whole=True)
        key = next(key for key in sample if key in ("u", "expanded_u", "expanded_u_neg"))
        sizes = sample[key].numbers(whole=True) if size else [n and n.uncertainty for n in numbers]
    except (InputError, StopIteration):
        return False
    unit, u_unit, factor = value.heading.unit, size and size.heading.unit, 1.0
    if unit and u_unit and convertible(unit, u_unit):
        factor = u_unit.factor / unit.factor
    keys = [cells.texts for name, cells in sample.items() if name.startswith(("point", "artefact"))]
    by_place = defaultdict(list)
    for number, u, *place in zip(numbers, sizes, *keys, strict=True):
        if number and u and u.value:
            by_place[tuple(place)].append(number.value / abs(u.value * factor))
    shared = [scores for scores in by_place.values() if len(scores) > 1]
    far = [abs(median(scores)) > 3 and min(scores) * max(scores) > 0 for scores in shared]
    return 2 * sum(far) >= len(far) > 0
