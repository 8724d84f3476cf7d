"""Values, differences and uncertainties from one unit to another."""

import re
from collections.abc import Sequence
from decimal import Decimal
from statistics import median

from kcdb import notes
from kcdb.errors import InputError
from kcdb.vocabulary.typography import plain, quoted
from kcdb.vocabulary.units.parsing import Unit, snap
from kcdb.vocabulary.units.rare import AMBIGUOUS, ASSUMED

_SAYS_DIFFERENCE = re.compile(
    r"[Δ∆δ]|(?<![^\W_])(?:[dD] ?_?\{?[tTi]?\}?|DoE)(?![^\W_])|[tT]\w* ?- ?[tT]"
    r"|(?i:delta|diff|deviation|offset|correction|error|bias)"
)
# In kelvin. No comparison that uses °C is colder than the first, and few differ by the second.
_COLDEST, _LARGE_DIFFERENCE = 1.0, 50.0


def convertible(source: Unit, target: Unit) -> bool:
    """Whether both measure one kind of quantity. A mass fraction is no amount fraction."""
    kinds = {unit.of for unit in (source, target) if unit.composition}
    unlike = len(kinds) > 1 and kinds not in ({"gas", "mol"}, {"gas", "m^3"})
    return source.dimension == target.dimension and not unlike


def check_labels(source: Unit, target: Unit) -> None:
    """Refuse to convert between two units if only one has a part that is not known."""
    labels = sorted(set(source.labels) ^ set(target.labels))
    names = {"source": source.text or "a pure number", "target": target.text or "a pure number"}
    for label in labels:
        if label in AMBIGUOUS:
            raise InputError(
                "ambiguous-unit",
                "{label} may be {meanings}, so {source} cannot be converted to {target}. Give the"
                " unit that is meant with {--unit} or {--u-unit}. In a recipe, write"
                ' {{ column = N, unit = "..." }}.',
                label=label,
                meanings=AMBIGUOUS[label],
                **names,
            )
    if labels:
        raise InputError(
            "label-not-converted",
            "{label} is not a known unit, so {source} cannot be converted to {target}. Write SI"
            " symbols in their proper case, or give {--unit} or {--u-unit}. In a recipe, write"
            ' {{ column = N, unit = "..." }}.',
            label=quoted(labels[0]),
            **names,
        )


def _different_quantities(source: Unit, target: Unit) -> InputError:
    return InputError(
        "different-quantities",
        "{source} cannot be converted to {target}: they measure different quantities.",
        source=source.text or "A pure number",
        target=target.text or "a pure number",
    )


def conversion(source: Unit, target: Unit) -> float:
    """Return the factor that takes a difference or an uncertainty from one unit to another."""
    if not convertible(source, target):
        check_labels(source, target)
        raise _different_quantities(source, target)
    for symbol in sorted(source.assumed ^ target.assumed):
        notes.warn(
            "unit-size-assumed",
            "{symbol} has several sizes, and is taken for {size}. If another is meant, give the"
            " numbers in SI units.",
            symbol=symbol,
            size=ASSUMED[symbol],
        )
    return 1.0 if source.factor == target.factor else snap(source.factor / target.factor)


def convert(value: float, source: Unit, target: Unit) -> float:
    """Return one value in another unit. See ``convert_values``.

    >>> from kcdb.vocabulary.units.parsing import parse_unit
    >>> convert(4.1044, parse_unit("MPa"), parse_unit("kPa"))
    4104.4
    """
    return convert_values([value], source, target)[0]


def convert_values(
    values: Sequence[float],
    source: Unit,
    target: Unit,
    *,
    header: str = "",
    others: Sequence[float] = (),
) -> list[float]:
    """Return a column of values in another unit. The sum is decimal, and adds no stray digits.

    15 mK is 0.015 °C if it is a difference, and -273.135 °C if it is a temperature. What decides
    is ``others``, values of the same measurand that are in ``target`` already; else the column's
    ``header``; else the size of the values.
    """
    factor = conversion(source, target)
    shifts = source.offset != target.offset
    if source.logarithmic:
        if source.of and target.of and source.of != target.of:
            raise _different_quantities(source, target)
        shifts &= bool(source.of and target.of)
    elif shifts and values and _are_differences(values, source, target, header, others):
        shifts = False
        notes.note(
            "temperature-differences",
            "Values in {source} are read as temperature differences, and converted to {target}"
            " without a change of zero.",
            source=source.text,
            target=target.text,
        )
    if factor == 1.0 and not shifts:
        return list(values)
    scale, start, end, size = map(_decimal, (factor, source.offset, target.offset, target.factor))
    shift = (start - end) / size if shifts else 0
    return [float(_decimal(value) * scale + shift) for value in values]


def _decimal(number: float) -> Decimal:
    return Decimal(repr(float(number)))


def _are_differences(
    values: Sequence[float], source: Unit, target: Unit, header: str, others: Sequence[float]
) -> bool:
    if others:
        gap = median(values) * source.factor - median(others) * target.factor
        return abs(gap) < abs(gap + source.offset - target.offset)
    if _SAYS_DIFFERENCE.search(plain(header)):
        return True
    largest = max(map(abs, values)) * source.factor
    has_prefix = min(source.factor, target.factor) < 0.1
    if source.offset:
        return has_prefix and largest < _COLDEST
    if min(values) <= 0 or largest < (_LARGE_DIFFERENCE if has_prefix else _COLDEST):
        return True
    if largest < _LARGE_DIFFERENCE:
        raise InputError(
            "temperature-or-difference",
            "{value:g} {source} could be a temperature or a temperature difference, and these"
            ' differ in {target}. Use one unit for all, or head a column of differences "ΔT".',
            value=values[0],
            source=source.text,
            target=target.text,
        )
    return False


def is_relative(unit: Unit, of: Unit) -> bool | None:
    """Whether an uncertainty in ``unit`` is a fraction of a value in ``of``. None if unclear.

    >>> from kcdb.vocabulary.units.parsing import parse_unit
    >>> [is_relative(parse_unit(u), parse_unit(x)) for u, x in
    ...  [("%", "g"), ("nmol/mol", "µmol/mol"), ("%", "mg/kg"), ("%", "°C")]]
    [True, False, None, None]
    """
    if unit.dimension:
        return False
    if of.dimension:
        return True if of.allows_relative else None
    # Hygrometry writes % for %rh.
    if of.of == "humidity" and unit.text == "%":
        return False
    # Nobody knows a trace to parts per million of itself.
    if unit.text.startswith("pp") and of.text.startswith("pp"):
        return False
    # % is worth as much as cmol/mol, and ppm as mg/kg, but each may also be relative.
    if unit.relative and of.composition:
        return None
    if unit.factor == of.factor or (unit.of and (unit.of == of.of or of.text not in ("", "1"))):
        return False
    return None


def check_fraction_of(unit: Unit) -> None:
    """Refuse a relative uncertainty of a level: 1 % is 0.043 dB of power, 0.086 dB of amplitude."""
    if unit.logarithmic:
        raise InputError(
            "fraction-of-level",
            "A relative uncertainty of a value in {unit} depends on whether it is a power or an"
            " amplitude: 1 % is 0.043 dB of power, and 0.086 dB of amplitude. Give it in dB.",
            unit=unit.text,
        )
