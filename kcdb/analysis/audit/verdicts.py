"""Give each recomputed value its status, and say why."""

from collections import defaultdict
from itertools import groupby
from math import isfinite

from kcdb.analysis.audit.causes import CAUSES, SYSTEMATIC, recognise
from kcdb.analysis.audit.quantities import QUANTITIES
from kcdb.analysis.audit.recomputing import Recomputer
from kcdb.analysis.audit.relations import Printed, Relation
from kcdb.analysis.audit.twins import check_twins
from kcdb.analysis.audit.values import Value

# Two pairs often share a lab by chance.
_SEVERAL = 3
_ORDER = {name: number for number, name in enumerate(QUANTITIES)}
_SOUND = ("agrees", "rounding")


def judge(values: list[Value], recomputer: Recomputer) -> None:
    """Judge the values in the order of a report's working, so that operands come first."""
    printed = Printed(values, recomputer.directory)
    missed = [value for value in values if not value.within(value.computed, value.tolerance)]
    causes = recognise(missed, recomputer)

    def stage(value: Value) -> tuple[int, bool]:
        return _ORDER[value.quantity], value.place.linked

    for _, group in groupby(sorted(values, key=stage), key=stage):
        same_stage = sorted(group, key=lambda value: (value.point is None, value.place.relative))
        for value in same_stage:
            _by_inputs(value, printed.relations(value, kinds=("rule",)))
            if value.status == "differs":
                relations = printed.relations(value)
                _explain(
                    value, relations, printed.relations(value, suspect=True), causes.get(value)
                )
        for value in same_stage:
            check_twins(value, printed.twins(value))
        _by_lab([value for value in same_stage if value.status == "differs"])


def _listed(relation: Relation) -> str:
    if len(relation.operands) > 2:
        return f"the mean of the {len(relation.operands)} printed values"
    return " and ".join(one.cited() for one in relation.operands)


def _settle(value: Value) -> None:
    kept = value.declared.is_limit and value.computed < value.printed
    if kept or value.within(value.computed, min(value.half, value.tolerance)):
        value.status = "agrees"
    else:
        value.status = "rounding" if value.within(value.computed, value.tolerance) else "differs"


def _by_inputs(value: Value, rules: list[Relation]) -> None:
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
        if reach > value.tolerance and all(one.status in _SOUND for one in rule.operands):
            needed = not value.within(value.computed, value.tolerance)
            if needed and value.within(value.computed, reach):
                value.note = f"Within the rounding of {_listed(rule)}."
            value.tolerance = reach
    _settle(value)


def _fits(value: Value, relation: Relation) -> bool:
    return value.within(relation.expected, value.half + relation.spread())


def _explain(
    value: Value, relations: list[Relation], suspect: list[Relation], cause: str | None
) -> None:
    """Find why the inputs miss a value: another value, a usual slip, or an unprinted input."""
    for relation in (*relations, *suspect):
        if relation.rule.kind == "bound" or not _fits(value, relation):
            continue
        faulty = [one for one in relation.operands if one.status == "differs"]
        if relation.rule.cause:
            faulty = [one for one in faulty if one.cause not in SYSTEMATIC]
            cause = cause or relation.rule.cause
        if faulty:
            value.follows, value.cause = faulty[0], faulty[0].cause
            value.note = f"It follows from {faulty[0].cited()}, which differs."
            value.note += " Sign flipped there." if value.cause in ("sign", "mirrored") else ""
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
            if all(one.status != "differs" for one in relation.operands)
        ]
        if not broken:
            value.status, value.note = "not_checkable", value.row["unprinted"]
            return
        lead = "It does not follow" if broken[0].rule.kind == "rule" else "No correlation gives it"
        value.note = f"{lead} from {_listed(broken[0])}."
    if cause:
        value.cause, value.note = cause, f"{CAUSES[cause]} {value.note}".strip()


def _by_lab(differing: list[Value]) -> None:
    """Make one finding of unexplained pairs that have a lab in common."""
    of_lab: dict[int, list[Value]] = defaultdict(list)
    for value in differing:
        if value.other["lab"] and not (value.cause or value.follows):
            of_lab[value.place.a].append(value)
            of_lab[value.place.b].append(value)
    for row, values in of_lab.items():
        if len({frozenset((one.place.a, one.place.b)) for one in values}) >= _SEVERAL:
            first = values[0]
            lab = (first.lab if first.place.a == row else first.other)["lab"]
            for value in values:
                value.cause, value.follows = "one_lab", first if value is not first else None
                value.note = f"{CAUSES['one_lab'].format(lab=lab)} {value.note}".strip()
