"""What other printed values say that a value should be, with no input of the report."""

from collections import defaultdict
from collections.abc import Container, Hashable, Iterator, Sequence
from itertools import product
from math import inf, isfinite
from typing import NamedTuple

from kcdb.analysis.audit.declaration import Case, Rule
from kcdb.analysis.audit.quantities import QUANTITIES
from kcdb.analysis.audit.values import Directory, Value

_SAME = Rule(lambda _, x: x, "")
_MEAN = Rule(lambda _, *x: sum(x) / len(x), "")


class Relation(NamedTuple):
    """A rule, applied to printed operands. ``expected`` is in the value's unit."""

    value: Value
    rule: Rule
    case: Case
    operands: Sequence[Value]
    numbers: list[float]  # the operands, as standard quantities in the family's unit
    expected: float

    def spread(self) -> float:
        """Return the effect of the operands' rounding, or for a bound the room that it leaves."""
        value, halves = self.value, [operand.half / operand.per for operand in self.operands]
        if self.rule.kind == "bound":
            return (min(self.numbers) + sum(halves)) * value.per
        if self.rule is _MEAN:
            return sum(halves) / len(halves) * value.per
        corners = product(*((x - h, x + h) for x, h in zip(self.numbers, halves, strict=True)))
        ends = [self.rule.form(self.case, *corner) for corner in corners]
        spread = max(inf if end is None else abs(end * value.per - self.expected) for end in ends)
        if any(operand.place.relative != value.place.relative for operand in self.operands):
            spread += abs(self.expected) * max(
                operand.per_open for operand in (value, *self.operands)
            )
        return spread


def _subject_without_doe(value: Value, linked: bool) -> Hashable:
    """Return the subject of a value whose lab has no DoE to go by."""
    return value.place.point, value.lab["lab"], value.lab["run"], value.row["lab_of"], linked


class Printed:
    """The printed values, by what they are of."""

    def __init__(self, values: Sequence[Value], directory: Directory) -> None:
        self._rows = directory.rows
        self._one_basis = [row["comparison"] in directory.one_basis for row in self._rows] + [False]
        self._by_subject: dict[Hashable, list[Value]] = defaultdict(list)
        self._subjects = {value: self._subject(value) for value in values}
        for value, subject in self._subjects.items():
            self._by_subject[value.comparison, value.quantity, subject].append(value)
            if value.declared.is_mean_of_points and value.point is not None:
                self._by_subject[value.comparison, value.quantity, value.artefact].append(value)

    def _subject(self, value: Value) -> Hashable:
        """Return what is equal for two printings of one value, in either order of a pair."""
        place, of = value.place, value.declared.of
        if of == "pair":
            return frozenset((place.a, place.b)) if min(place.a, place.b) >= 0 else value
        if of == "result" and place.a < 0:
            return _subject_without_doe(value, place.linked)
        if of == "result":
            return place.a, place.linked or self._one_basis[place.a]
        if of == "range":
            return place.point, place.a, place.linked
        if value.declared.is_counted_only:
            return value
        row = self._rows[place.a] if place.a >= 0 else {}
        drifts = row.get("drift_u") and value.declared.uncertainty
        lab = place.a if drifts or row.get("own_reference") is not None else -1
        return place.point, value.row["point_id"] is None, place.covered or lab

    def twins(self, value: Value) -> list[Value]:
        return self._by_subject[value.comparison, value.quantity, self._subjects[value]]

    def _find(
        self, near: Value, quantity: str, subject: Hashable, suspect: bool, of: str = ""
    ) -> Value | None:
        """Return a printed value: if it can, from the same table and in the same unit."""
        candidates = self._by_subject.get((near.comparison, quantity, subject), [])
        if of and of != near.comparison:
            candidates = candidates + self._by_subject.get((of, quantity, subject), [])

        def distance(candidate: Value) -> tuple[bool, ...]:
            return (
                suspect and candidate.status != "differs",
                candidate.place.relative != near.place.relative,
                candidate.table != near.table,
                candidate.place.a != near.place.a or candidate.place.b != near.place.b,
            )

        usable = [value for value in candidates if value.document in (None, near.document)]
        return min(usable, key=distance, default=None)

    def _operand(
        self, near: Value, name: str, row: int, linked: bool, suspect: bool
    ) -> Value | None:
        of, place = QUANTITIES[name].of, near.place
        if of == "pair":
            return self._find(near, name, self._subjects[near], suspect)
        if of != "result":
            candidates = (
                self._find(near, name, (place.point, False, a), suspect) for a in (row, -1)
            )
            return next(filter(None, candidates), None)
        if row < 0:
            return self._find(near, name, _subject_without_doe(near, linked), suspect)
        subject = row, linked or self._one_basis[row]
        return self._find(near, name, subject, suspect, self._rows[row]["comparison"])

    def _cases(self, value: Value) -> Iterator[Case]:
        place = value.place
        if value.declared.of != "pair":
            moved = place.linked and not self._one_basis[place.a] and value.row["lab_of"] is None
            row = self._rows[place.a] if place.a >= 0 else {"pair_u": None}
            lab_u = row["pair_u"] and row["pair_u"] * (row["to_root"] or 1.0)
            yield Case(place.k, place.linked, moved, lab_u)
        elif min(place.a, place.b) >= 0:
            a, b = self._rows[place.a], self._rows[place.b]
            has_common = bool(a["pair_common_u"])
            plain = not (has_common or a["slot"] or b["slot"])
            for linked in (False, True) if place.same_point else (True,):
                u = "linked_u" if linked else "own_u"
                same = plain and a["pair_u"] == a[u] and b["pair_u"] == b[u]
                yield Case(place.k, linked, False, None, same or not place.same_point, has_common)

    def relations(
        self,
        value: Value,
        *,
        kinds: Container[str] = ("rule", "habit", "bound"),
        suspect: bool = False,
    ) -> list[Relation]:
        """Return each way in which the value can be formed from those that come before it.

        With ``suspect``, an operand that is printed several times is one that differs, if any.
        """
        place, declared = value.place, value.declared
        ways: list[tuple[Rule, Case, Sequence[Value | None]]] = []
        if place.relative:
            absolute = [twin for twin in self.twins(value) if not twin.place.relative]
            ways.append((_SAME, Case(place.k), absolute[:1]))
        if declared.is_mean_of_points and value.point is None:
            parts = self._by_subject[value.comparison, value.quantity, value.artefact]
            ways.append((_MEAN, Case(place.k), parts))
        # The rules are those of real numbers. Of a complex one, they hold for the real part.
        is_complex = place.here >= 0 and self._rows[place.here]["pair_d_imag"] is not None
        has_rules = declared.rules and not (is_complex and value.quantity not in ("d", "pair_d"))
        for case in self._cases(value) if has_rules else ():
            for rule in declared.rules:
                if rule.kind in kinds and rule.when(case):
                    ways.append((rule, case, self._operands(value, rule, case, suspect)))
        relations = [_applied(value, *way) for way in ways]
        return [relation for relation in relations if relation]

    def _operands(self, value: Value, rule: Rule, case: Case, suspect: bool) -> list[Value | None]:
        place, is_pair = value.place, value.declared.of == "pair"
        rows = (place.a, place.b) if is_pair else (place.a, place.a)
        operands = []
        for name, row in zip(rule.operands.split(), rows, strict=False):
            linked = case.linked and (is_pair or name in rule.same_basis)
            operands.append(self._operand(value, name, row, linked, suspect))
        return operands


def _applied(
    value: Value, rule: Rule, case: Case, operands: Sequence[Value | None]
) -> Relation | None:
    known = [operand for operand in operands if operand]
    if not known or len(known) < len(operands):
        return None
    numbers = [
        operand.printed / operand.per * (-1 if operand.is_turned(value) else 1) for operand in known
    ]
    formed = rule.form(case, *numbers)
    if formed is None or not isfinite(formed * value.per):
        return None
    if isfinite(value.period) and abs(formed * value.per - value.printed) > value.period / 2:
        return None  # The operands are printed in other turns.
    return Relation(value, rule, case, known, numbers, formed * value.per)
