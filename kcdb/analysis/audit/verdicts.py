"""Give each recomputed value its status, and say why.

A value is compared with what the inputs give, then with its other printings and, for a pair, its
mirror image. One that differs is tried against the usual causes.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from math import isfinite, log10

from kcdb.analysis.audit.quantities import QUANTITIES
from kcdb.analysis.audit.recomputing import Probe, Recomputer, nested
from kcdb.analysis.audit.relations import Printed, Relation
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
# Two pairs often share a lab by chance.
_SEVERAL = 3
_ORDER = {name: number for number, name in enumerate(QUANTITIES)}
_SOUND = ("agrees", "rounding")


def judge(values: list[Value], recomputer: Recomputer) -> None:
    """Judge the values in the order of a report's working, so that operands come first."""
    printed = Printed(values, recomputer.directory)
    missed = [value for value in values if not value.within(value.computed, value.tolerance)]
    causes = _recognise(missed, recomputer)

    def stage(value: Value) -> tuple[int, bool]:
        return _ORDER[value.quantity], value.place.linked

    for _, group in groupby(sorted(values, key=stage), key=stage):
        same_stage = sorted(group, key=lambda value: (value.point is None, value.place.relative))
        for value in same_stage:
            _judge_by_inputs(value, printed.relations(value, kinds=("rule",)))
            if value.status == "differs":
                relations = printed.relations(value)
                suspect = printed.relations(value, suspect=True)
                _explain(value, relations, suspect, causes.get(value))
        for value in same_stage:
            _check_twins(value, printed.twins(value))
        _group_by_lab([value for value in same_stage if value.status == "differs"])


def _judge_by_inputs(value: Value, rules: list[Relation]) -> None:
    """Set the status by the recomputed value, or without one by other printed values."""
    if not isfinite(value.computed):
        if rules and not value.is_copy and isfinite(rules[0].spread()):
            value.computed, value.tolerance = rules[0].expected, value.half + rules[0].spread()
            value.note = f"Checked against {_listed(rules[0])}."
            _settle(value)
        else:
            reason = value.obstacle or value.row["unprinted"] or "The method gives no such value."
            value.status, value.note = "not_checkable", reason
        return
    # A report may go on with a number as it printed it, which is one more rounded input.
    for rule in rules:
        reach = value.half + abs(rule.expected - value.computed)
        if reach > value.tolerance and all(operand.status in _SOUND for operand in rule.operands):
            needed = not value.within(value.computed, value.tolerance)
            if needed and value.within(value.computed, reach):
                value.note = f"Within the rounding of {_listed(rule)}."
            value.tolerance = reach
    _settle(value)


def _settle(value: Value) -> None:
    kept = value.declared.is_limit and value.computed < value.printed
    if kept or value.within(value.computed, min(value.half, value.tolerance)):
        value.status = "agrees"
    else:
        value.status = "rounding" if value.within(value.computed, value.tolerance) else "differs"


def _listed(relation: Relation) -> str:
    if len(relation.operands) > 2:
        return f"the mean of the {len(relation.operands)} printed values"
    return " and ".join(operand.cited() for operand in relation.operands)


def _recognise(values: list[Value], recomputer: Recomputer) -> dict[Value, str]:
    """Return a cause for each value that would agree but for it."""
    values = [value for value in values if isfinite(value.computed)]
    rules = [(value, *rule) for value in values for rule in _other_rules(value)]
    causes: dict[Value, str] = {}
    by_other_rules = recomputer.evaluate([probe for *_, probe in rules])
    for (value, cause, _), expected in zip(rules, by_other_rules, strict=True):
        if value.within(expected, value.tolerance):
            causes.setdefault(value, cause)
    for value in values:
        for cause, factor in _factors(value):
            tolerance = value.half + abs(factor) * (value.tolerance - value.half)
            # Near zero, any factor would seem to fit.
            telling = cause == "sign" or abs(value.printed) > 5 * tolerance
            if factor != 1 and telling and value.within(factor * value.computed, tolerance):
                causes.setdefault(value, cause)
    return causes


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


def _explain(
    value: Value, relations: list[Relation], suspect: list[Relation], cause: str | None
) -> None:
    """Find why the inputs miss a value: another value, a usual slip, or an unprinted input."""
    for relation in (*relations, *suspect):
        if relation.rule.kind == "bound" or not _fits(value, relation):
            continue
        faulty = [operand for operand in relation.operands if operand.status == "differs"]
        if relation.rule.cause:
            faulty = [operand for operand in faulty if operand.cause not in SYSTEMATIC]
            cause = cause or relation.rule.cause
        if faulty:
            value.follows, value.cause = faulty[0], faulty[0].cause
            value.note = f"It follows from {faulty[0].cited()}, which differs."
            if value.cause in ("sign", "mirrored"):
                value.note += " Sign flipped there."
            return
    if value.declared.is_limit:
        value.note = "The text has every |En| within this limit."
    elif value.is_copy and value.row["document"]:
        value.note = "The sources disagree: it is not the value in the main source's results."
    elif value.is_copy:
        value.note = "Printed twice: it is not the value in the table of results."
    elif value.row["unprinted"]:
        broken = [
            relation
            for relation in relations
            if relation.rule.kind != "habit" and not _fits(value, relation)
            if all(operand.status != "differs" for operand in relation.operands)
        ]
        if not broken:
            value.status, value.note = "not_checkable", value.row["unprinted"]
            return
        lead = "It does not follow" if broken[0].rule.kind == "rule" else "No correlation gives it"
        value.note = f"{lead} from {_listed(broken[0])}."
    if cause:
        value.cause, value.note = cause, f"{CAUSES[cause]} {value.note}".strip()


def _fits(value: Value, relation: Relation) -> bool:
    return value.within(relation.expected, value.half + relation.spread())


def _check_twins(value: Value, twins: list[Value]) -> None:
    """Of two printings that conflict, the one further from the recomputed value differs."""
    if len(twins) < 2:
        return
    twins = [twin for twin in twins if twin.status and isfinite(twin.per)]
    if len(twins) < 2 or value not in twins:
        return
    twins.sort(key=_rank)
    best = twins[0]
    expected, tolerance = _expected_from(best, value)
    if not value.within(expected, tolerance):
        if best.is_turned(value) and value.within(-expected, tolerance):
            _refute(value, expected, tolerance, CAUSES["mirrored"])
            value.cause, value.follows = "mirrored", None
        elif value.status != "differs" or not value.note:
            second = value.row["document"] != best.row["document"]
            lead = "The sources disagree" if second else "Printed twice"
            _refute(value, expected, tolerance, f"{lead}: it conflicts with {best.cited()}.")
    if value.status == "differs" and not value.follows and value.cause != "mirrored":
        alike = (twin for twin in twins[: twins.index(value)] if twin.status == "differs")
        value.follows = next(
            (twin for twin in alike if value.within(*_expected_from(twin, value))), None
        )


def _rank(value: Value) -> tuple[bool, bool, float, int]:
    """Order the printings of one value, the most trusted first."""
    miss = abs(value.printed - value.computed) - value.half
    miss = max(miss, 0.0) / value.per if isfinite(miss) else 0.0
    is_missed, is_second_source = value.status not in _SOUND, value.document is not None
    return is_missed, is_second_source, float(f"{miss:.6e}"), value.row["published_id"]


def _expected_from(twin: Value, value: Value) -> tuple[float, float]:
    """Return what a twin says that the value is, and how far the two may lie apart."""
    ratio = value.per / twin.per
    expected = twin.printed * ratio * (-1 if twin.is_turned(value) else 1)
    half = twin.half * ratio
    if twin.place.relative != value.place.relative:
        return expected, half + value.half + abs(expected) * max(twin.per_open, value.per_open)
    return expected, max(half, value.half) if nested(half, value.half) else half + value.half


def _refute(value: Value, expected: float, tolerance: float, note: str) -> None:
    """Let a value differ. Where the inputs alone would pass it, the twin's number is shown."""
    if not isfinite(value.computed) or value.within(value.computed, value.tolerance):
        value.computed, value.tolerance = expected, tolerance
    value.status, value.note = "differs", note


def _group_by_lab(differing: list[Value]) -> None:
    """Make one finding of unexplained pairs that have a lab in common."""
    of_lab: dict[int, list[Value]] = defaultdict(list)
    for value in differing:
        if value.other["lab"] and not (value.cause or value.follows):
            of_lab[value.place.a].append(value)
            of_lab[value.place.b].append(value)
    for row, values in of_lab.items():
        if len({frozenset((pair.place.a, pair.place.b)) for pair in values}) >= _SEVERAL:
            first = values[0]
            lab = (first.lab if first.place.a == row else first.other)["lab"]
            for value in values:
                value.cause, value.follows = "one_lab", first if value is not first else None
                value.note = f"{CAUSES['one_lab'].format(lab=lab)} {value.note}".strip()
