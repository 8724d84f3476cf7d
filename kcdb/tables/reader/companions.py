"""The numbers that go with a value: the rest of a complex result, or an instrument's response."""

from collections.abc import Mapping, Sequence

import numpy as np

from kcdb.messages import Message
from kcdb.stats.vectors import from_polar, matrices, spreads
from kcdb.tables.cells import Floats, Stack
from kcdb.tables.description import ResultTable
from kcdb.tables.quantities import NO_UNIT, not_positive, read_amounts
from kcdb.tables.reader.measures import (
    Beside,
    Companion,
    Measures,
    convert_levels,
    empty_as_zero,
    refuse_negative,
    sizes_of,
)
from kcdb.vocabulary.typography import quoted
from kcdb.vocabulary.units.parsing import Unit, parse_unit


def add_companions(
    measures: Measures, cells: Mapping[str, Stack], table: ResultTable, places: Sequence[int]
) -> None:
    """Read the columns beside the values. A magnitude and a phase become two parts."""
    if table.response:
        _add_response(measures, cells, places)
    elif table.value_imag:
        _add_imaginary(measures, cells, places)
    elif table.phase:
        _add_phase(measures, cells, places)


def _with_uncertainty(
    stack: Stack,
    sizes: Stack,
    what: str,
    usual: Sequence[Unit],
    places: Sequence[int],
    targets: Sequence[Unit] | None = None,
) -> tuple[Companion, Companion, list[Unit]]:
    """Return a column, its uncertainties, and their units. The default target is its first unit."""
    amounts = read_amounts(stack, what, [usual[0]] * len(stack.parts))
    units = [own or unit for own, unit in zip(amounts.units, usual, strict=True)]
    targets = targets or [units[0]] * len(units)
    values, to_unit = convert_levels(amounts, units, targets, places)
    beside = Beside(amounts, units, list(targets), sizes_of(values))
    spread, u_units, u_to_unit = beside.spread(sizes, f"uncertainty of the {what}")
    refuse_negative(spread)
    return (
        Companion(values, amounts.steps * to_unit, stack.texts),
        Companion(spread.values * u_to_unit, spread.steps * u_to_unit, sizes.texts),
        u_units,
    )


def _add_response(measures: Measures, cells: Mapping[str, Stack], places: Sequence[int]) -> None:
    response, u, _ = _with_uncertainty(
        cells["response"], cells["response_u"], "response", [NO_UNIT] * len(places), places
    )
    measures.companions = {"response": response, "response_u": u}


def _standard(measures: Measures, u: Companion, stack: Stack) -> Companion:
    """Divide by the table's coverage factor. An ellipse needs both its axes."""
    for numbers, cells in ((measures.u, measures.printed[1].cells), (u.values, stack)):
        if not (numbers > 0).all():
            row = int(np.argmin(numbers > 0))
            raise cells.error(row, not_positive("uncertainty", cells.texts[row]))
    if measures.interval:
        why = Message("asymmetric-complex", "a complex result takes no asymmetric interval.")
        raise measures.printed[1].cells.error(int(np.nanargmax(measures.interval[1])), why)
    return Companion(u.values / measures.k, u.steps / measures.k, u.texts)


def _correlations(stack: Stack | None, count: int) -> Companion:
    """Read correlation coefficients. An empty cell, or no column, means none."""
    if stack is None:
        return Companion(np.zeros(count), np.zeros(count), [None] * count)
    parts, _ = empty_as_zero(stack)
    r = read_amounts(Stack(parts), "correlation", [None] * len(parts))
    if (np.abs(r.values) >= 1).any():
        row = int(np.argmax(np.abs(r.values) >= 1))
        why = Message(
            "not-a-correlation",
            "{cell} is no correlation of two parts. Give a coefficient above -1 and below 1.",
            cell=quoted(stack.texts[row]),
        )
        raise stack.error(row, why)
    return Companion(r.values, np.where(r.steps < 1, r.steps, 0), stack.texts)


def _refuse_relative(stack: Stack, u_units: Sequence[Unit], units: Sequence[Unit]) -> None:
    for row, (u_unit, unit) in enumerate(zip(u_units, units, strict=True)):
        is_said = stack.parts[0].where.relative
        if is_said or (is_said is None and u_unit.relative and u_unit != unit):
            why = Message(
                "relative-to-which-part",
                "a relative uncertainty could be a fraction of this part or of the magnitude. Give "
                "it in the unit of the values.",
            )
            raise stack.error(row, why)


def _add_imaginary(measures: Measures, cells: Mapping[str, Stack], places: Sequence[int]) -> None:
    sizes, units = cells.get("u_imag") or cells["expanded_u_imag"], measures.taken_in[0]
    value, u, u_units = _with_uncertainty(
        cells["value_imag"], sizes, "imaginary part", units, places, measures.units
    )
    _refuse_relative(measures.printed[1].cells, measures.taken_in[1], units)
    _refuse_relative(sizes, u_units, units)
    r = _correlations(cells.get("r_imag"), len(places))
    measures.companions = {
        "value_imag": value,
        "u_imag": _standard(measures, u, sizes),
        "r_imag": r,
    }


def _check_polar(measures: Measures, phases: Stack) -> None:
    magnitudes = measures.printed[0].cells
    if measures.units[0].logarithmic or (measures.value <= 0).any():
        why = Message(
            "not-a-magnitude",
            "beside a phase, the value is a magnitude: above zero, and not in decibels. Give it "
            "so, or give the real and the imaginary part.",
        )
        raise magnitudes.error(int(np.argmax(measures.value <= 0)), why)
    units = read_amounts(phases, "phase", [parse_unit("deg")] * len(phases.parts)).units
    for row, unit in enumerate(units):
        if unit is None or unit.dimension != "rad":
            why = Message(
                "phase-without-unit",
                'the phase needs the unit of an angle. Head its column "phase / deg" or '
                '"phase / rad". In a recipe, write phase = {{ column = N, unit = "deg" }}.',
            )
            raise phases.error(row, why)


def _add_phase(measures: Measures, cells: Mapping[str, Stack], places: Sequence[int]) -> None:
    _check_polar(measures, cells["phase"])
    sizes, radians = cells.get("phase_u") or cells["phase_expanded_u"], [parse_unit("rad")]
    radians *= len(places)
    phase, u, _ = _with_uncertainty(cells["phase"], sizes, "phase", radians, places, radians)
    u, r = _standard(measures, u, sizes), _correlations(cells.get("r_phase"), len(places))

    def in_parts(u_magnitude: Floats, u_phase: Floats, r: Floats) -> tuple[Floats, Floats]:
        """Return the Jacobians, and u, u_imag and r_imag along the first axis."""
        polar = matrices(u_magnitude, u_phase, r * u_magnitude * u_phase)
        jacobian, covariance = from_polar(measures.value, phase.values, polar)
        u_real, u_imag, parts_cov = spreads(covariance)
        return jacobian, np.array([u_real, u_imag, parts_cov / (u_real * u_imag)])

    printed = np.array([measures.u, u.values, r.values])
    jacobian, exact = in_parts(*printed)
    # How far the last printed digits move each new number, which the audit needs.
    value_steps = np.abs(jacobian) @ np.column_stack([measures.value_step, phase.steps])[..., None]
    moves = np.eye(3)[:, :, None] * np.array([measures.u_step, u.steps, r.steps]) / 2
    steps = 2 * np.sum([np.abs(in_parts(*printed + move)[1] - exact) for move in moves], axis=0)
    z = measures.value * np.exp(1j * phase.values)
    measures.value, measures.value_step = z.real, value_steps[:, 0, 0]
    measures.u, measures.u_step = exact[0], steps[0]
    measures.companions = {
        "value_imag": Companion(z.imag, value_steps[:, 1, 0], phase.texts),
        "u_imag": Companion(exact[1], steps[1], u.texts),
        "r_imag": Companion(exact[2], steps[2], r.texts),
    }
