"""Recognise the usual reasons for a printed value to differ."""

from collections.abc import Iterator
from math import isfinite, log10

from kcdb.analysis.audit.probes import Probe
from kcdb.analysis.audit.recomputing import Recomputer
from kcdb.analysis.audit.values import Value

# Each cause, and how a note puts it.
CAUSES = {
    "sign": "Sign flipped.",
    "mirrored": "Sign flipped: the matrix repeats its other triangle without changing sign.",
    "u_for_expanded": "u for U: it matches the standard uncertainty.",
    "expanded_for_u": "U for u: it matches the expanded uncertainty.",
    "power_of_ten": "A power of ten: it matches but for the place of the decimal mark.",
    "result_uncertainty": "It matches the U of the lab's result, not that of its DoE.",
    "result_u": "u for U: it matches the standard uncertainty of the lab's result.",
    "other_basis": "It matches the DoE on the other basis, own for linked or linked for own.",
    "does_in_quadrature": "It matches the two DoEs' U in quadrature, not the rule for pairs.",
    "one_lab": "Several pairs with {lab} differ, as if they had another number for that lab.",
}
# All values of a comparison with one of these causes are one finding. Others are single slips.
SYSTEMATIC = frozenset(
    ("mirrored", "u_for_expanded", "result_uncertainty", "other_basis", "does_in_quadrature")
)


def _other_rules(value: Value) -> Iterator[tuple[str, Probe]]:
    declared, place = value.declared, value.place
    for cause, instead in declared.mistaken_for:
        yield cause, (instead, place)
    if declared.has_basis:
        yield "other_basis", (declared, place._replace(linked=not place.linked))


def _factors(value: Value) -> Iterator[tuple[str, float]]:
    if not value.declared.uncertainty:
        yield "sign", -1.0
    elif value.declared.is_expanded:
        yield "u_for_expanded", 1 / value.place.k
    else:
        yield "expanded_for_u", value.place.k
    if value.printed * value.computed > 0:
        yield "power_of_ten", 10.0 ** round(log10(value.printed / value.computed))


def recognise(values: list[Value], recomputer: Recomputer) -> dict[Value, str]:
    """Return a cause for each value that would agree but for it."""
    values = [value for value in values if isfinite(value.computed)]
    rules = [(value, *rule) for value in values for rule in _other_rules(value)]
    found: dict[Value, str] = {}
    given = recomputer.evaluate([probe for *_, probe in rules])
    for (value, cause, _), expected in zip(rules, given, strict=True):
        if value.within(expected, value.tolerance):
            found.setdefault(value, cause)
    for value in values:
        for cause, factor in _factors(value):
            tolerance = value.half + abs(factor) * (value.tolerance - value.half)
            # Near zero, any factor would seem to fit.
            telling = cause == "sign" or abs(value.printed) > 5 * tolerance
            if factor != 1 and telling and value.within(factor * value.computed, tolerance):
                found.setdefault(value, cause)
    return found
