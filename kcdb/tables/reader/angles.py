"""Bring the phases at each point into one turn, or warn that they seem to wrap."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from kcdb import notes
from kcdb.errors import InputError
from kcdb.messages import Message
from kcdb.stats.angles import near, seem_to_wrap, together
from kcdb.tables.reader.table_reader import Reader, Results
from kcdb.vocabulary.quantities import parse_quantity
from kcdb.vocabulary.units.conversion import conversion
from kcdb.vocabulary.units.parsing import Unit


def period_in(text: str, target: Unit) -> float:
    """Return a period in the unit of some results. Where one states no unit, it has the other's."""
    number, unit = parse_quantity(text)
    if number.value <= 0:
        raise InputError("period-not-positive", 'give a period above zero, such as "360 deg".')
    return number.value * (conversion(unit, target) if unit and target.text else 1.0)


def seems_wrapped(where: str) -> Message:
    return Message(
        "angles-seem-to-wrap",
        "the angles{where} lie more than half a turn apart as numbers, but close together on a "
        "circle, so their mean may be wrong. If they are phases, give {--period=360 deg}.",
        where=where,
    )


def _measured(reader: Reader) -> list[Results]:
    return [table for table in reader.tables if table.kind == "measured"]


def _by_place(reader: Reader) -> Iterator[tuple[int, Unit, NDArray[np.intp]]]:
    """Yield each place with its unit and its rows, counted through all measured tables."""
    tables = _measured(reader)
    places = np.concatenate([table.places for table in tables])
    units = [unit for table in tables for unit in table.measures.units]
    order = np.argsort(places, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(places[order])) + 1):
        yield int(places[rows[0]]), units[rows[0]], rows


def unwrap(reader: Reader, period: Callable[[Unit], float]) -> None:
    """Add whole periods to the values, so that those at a point lie together."""
    tables = _measured(reader)
    if not tables:
        return
    values = np.concatenate([table.measures.value for table in tables])
    periods = np.empty(len(values))
    for _, unit, rows in _by_place(reader):
        periods[rows] = period(unit)
        values[rows] = together(values[rows], period(unit))
    cuts = np.cumsum([len(table.places) for table in tables])[:-1]
    for table, own, turn in zip(
        tables, np.split(values, cuts), np.split(periods, cuts), strict=True
    ):
        measures = table.measures
        if measures.reference:
            measures.value = near(measures.value, measures.reference[0], turn)
        else:
            measures.value = own


def warn_of_wraps(reader: Reader) -> None:
    tables = _measured(reader)
    if not any(unit.dimension == "rad" for table in tables for unit in set(table.measures.units)):
        return
    values = np.concatenate([table.measures.value for table in tables])
    labels = [reader.points[place].label for place in reader.places]
    wrapping = [
        labels[place]
        for place, unit, rows in _by_place(reader)
        if unit.dimension == "rad" and seem_to_wrap(values[rows], math.tau / unit.factor)
    ]
    if wrapping:
        why = seems_wrapped(f" at {wrapping[0]}" if wrapping[0] else "")
        notes.warn(why.at(tables[0].cells["value"].parts[0].grid.name))
