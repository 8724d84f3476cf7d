"""The point that each row of a table names."""

import re
from collections.abc import Hashable, Sequence
from functools import lru_cache
from unicodedata import normalize

from kcdb.errors import InputError
from kcdb.messages import Message
from kcdb.tables.cells import Cells, Stack, firsts, missing
from kcdb.tables.quantities import stated_units
from kcdb.vocabulary.numbers import Printed, is_missing, looks_numeric
from kcdb.vocabulary.quantities import Point, coordinates, parse_point, quantity_point
from kcdb.vocabulary.units.parsing import parse_unit

_BARE_NUMBER = re.compile(r"[-+]?[0-9]{1,15}(?:[.,][0-9]{1,15})?")


def read_points(cells: Cells) -> tuple[Sequence[str], dict[str, Point]]:
    """Return a text for each row, and the point that each distinct one stands for."""
    texts = cells.texts
    if cells.units:
        texts = list(map(" ".join, zip(texts, cells.units.texts, strict=True)))
    first = firsts(texts)
    points = _distinct_points(cells.only(first))
    return texts, {texts[index]: point for index, point in zip(first, points, strict=True)}


def points_in(stack: Stack) -> tuple[Sequence[str], dict[str, Point]]:
    """Do as ``read_points`` does, for all the segments of a table."""
    if len(stack.parts) == 1:
        return read_points(stack.parts[0])
    # Each segment has a header of its own, under which the same text may be another point.
    texts: list[str] = []
    points: dict[str, Point] = {}
    for own, meaning in map(read_points, stack.parts):
        texts += [meaning[text].label for text in own]
        points |= {point.label: point for point in meaning.values()}
    return texts, points


def _distinct_points(cells: Cells) -> list[Point]:
    for index, text in enumerate(cells.texts):
        if not text[-1:].isdigit() and is_missing(text):
            raise cells.error(index, missing("point"))
    if cells.where.unit == "label":
        return [Point(text, text.casefold()) for text in cells.texts]
    unit = cells.unit()
    named = [text[0].isalpha() or _has_coordinates(text) for text in cells.texts]
    mostly_numbers = not all(named) and 2 * sum(map(looks_numeric, cells.texts)) > len(named)
    if not (unit or cells.units) and (cells.column is None or not mostly_numbers):
        return list(map(parse_point, cells.texts))
    quantities = iter(_quantities(cells.only([at for at, name in enumerate(named) if not name])))
    return [
        parse_point(text) if is_name else next(quantities)
        for text, is_name in zip(cells.texts, named, strict=True)
    ]


def _has_coordinates(text: str) -> bool:
    parts = coordinates(text)
    return len(parts) > 1 and any(part.unit not in (None, "1") for part in parts[:-1])


def _quantities(cells: Cells) -> list[Point]:
    numbers = [number for number in cells.numbers(whole=True) if number]
    points = []
    for index, unit in enumerate(stated_units(cells, numbers, None)):
        if unit is None:
            why = Message(
                "point-without-unit",
                "the point {point!r} has no unit. Give it in the recipe, as in"
                ' point = {{ column = 1, unit = "MPa" }}; unit = "label" takes the cells as names.',
                point=numbers[index].text,
            )
            raise cells.error(index, why)
        try:
            points.append(_quantity(numbers[index], unit.text))
        except InputError as error:
            raise cells.error(index, error) from None
    return points


@lru_cache(maxsize=4096)
def _quantity(number: Printed, unit: str) -> Point:
    return quantity_point(number, parse_unit(unit))


def merge_spellings(
    texts: Sequence[str], points: dict[str, Point], labs: Sequence[Hashable]
) -> dict[str, Point]:
    """Take names such as "P 1" and "p1", or 4 and 4.0, for one point, unless a lab has both."""
    first: dict[object, Point] = {}
    merged = {
        text: point if point.si is not None else first.setdefault(_spelling_key(point.label), point)
        for text, point in points.items()
    }
    if len(first) == sum(point.si is None for point in points.values()):
        return points
    printed = set(zip(labs, texts, strict=True))
    if len({(lab, merged[text].key) for lab, text in printed}) == len(printed):
        return merged
    # A name keeps its usual key unless another name has that already.
    keys: dict[str, str] = {}
    return {
        text: point
        if point.si is not None or keys.setdefault(point.key, text) == text
        else point._replace(key=f"{point.label} as printed")
        for text, point in points.items()
    }


def _spelling_key(name: str) -> object:
    """Return what all spellings of a point's name have in common."""
    if _BARE_NUMBER.fullmatch(name):
        return float(name.replace(",", "."))
    return "".join(normalize("NFC", name).split()).casefold()


def joined(points: Sequence[Point]) -> Point | None:
    """Return the one point that several columns name together."""
    if len(points) < 2:
        return points[0] if points else None
    return parse_point(", ".join(point.label for point in points))
