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
    given: list[float]  # the operands, as standard quantities in the family's unit
    expected: float

    def spread(self) -> float:
        """Return the effect of the operands' rounding, or for a bound the room that it leaves."""
        value, halves = self.value, [one.half / one.per for one in self.operands]
        if self.rule.kind == "bound":
            return (min(self.given) + sum(halves)) * value.per
        if self.rule is _MEAN:
            return sum(halves) / len(halves) * value.per
        corners = product(*((x - h, x + h) for x, h in zip(self.given, halves, strict=True)))
        ends = [self.rule.form(self.case, *corner) for corner in corners]
        spread = max(inf if end is None else abs(end * value.per - self.expected) for end in ends)
        if any(one.place.relative != value.place.relative for one in self.operands):
            spread += abs(self.expected) * max(one.per_open for one in (value, *self.operands))
        return spread


def _stranger(value: Value, linked: bool) -> Hashable:
    """Return the subject of a value whose lab has no DoE to go by."""
    return value.place.point, value.lab["lab"], value.lab["run"], value.row["lab_of"], linked


class Printed:
    """The printed values, by what they are of."""

    def __init__(self, values: Sequence[Value], directory: Directory) -> None:
        self._rows = directory.rows
        self._one_basis = [row["comparison"] in directory.one_basis for row in self._rows] + [False]
        self._held: dict[Hashable, list[Value]] = defaultdict(list)
        self._subjects = {value: self._subject(value) for value in values}
        for value, subject in self._subjects.items():
            self._held[value.comparison, value.quantity, subject].append(value)
            if value.declared.is_mean_of_points and value.point is not None:
                self._held[value.comparison, value.quantity, value.artefact].append(value)

    def _subject(self, value: Value) -> Hashable:
        """Return what is equal for two printings of one value, in either order of a pair."""
        place, of = value.place, value.declared.of
        if of == "pair":
            return frozenset((place.a, place.b)) if min(place.a, place.b) >= 0 else value
        if of == "result" and place.a < 0:
            return _stranger(value, place.linked)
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
        return self._held[value.comparison, value.quantity, self._subjects[value]]

    def _find(
        self, near: Value, quantity: str, subject: Hashable, suspect: bool, of: str = ""
    ) -> Value | None:
        """Return a printed value: if it can, from the same table and in the same unit."""
        found = self._held.get((near.comparison, quantity, subject), [])
        if of and of != near.comparison:
            found = found + self._held.get((of, quantity, subject), [])
        best, least = None, 16
        for one in found:
            if one.document is None or one.document == near.document:
                distance = (
                    8 * (suspect and one.status != "differs")
                    + 4 * (one.place.relative != near.place.relative)
                    + 2 * (one.table != near.table)
                    + (one.place.a != near.place.a or one.place.b != near.place.b)
                )
                if distance < least:
                    best, least = one, distance
        return best

    def _operand(
        self, near: Value, name: str, row: int, linked: bool, suspect: bool
    ) -> Value | None:
        of, place = QUANTITIES[name].of, near.place
        if of == "pair":
            return self._find(near, name, self._subjects[near], suspect)
        if of != "result":
            found = (self._find(near, name, (place.point, False, a), suspect) for a in (row, -1))
            return next(filter(None, found), None)
        if row < 0:
            return self._find(near, name, _stranger(near, linked), suspect)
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
            for linked, u in ((False, "own_u"), (True, "linked_u"))[not place.same_point :]:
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
            absolute = [one for one in self.twins(value) if not one.place.relative]
            ways.append((_SAME, Case(place.k), absolute[:1]))
        if declared.is_mean_of_points and value.point is None:
            parts = self._held[value.comparison, value.quantity, value.artefact]
            ways.append((_MEAN, Case(place.k), parts))
        is_pair = declared.of == "pair"
        for case in self._cases(value) if declared.rules else ():
            for rule in declared.rules:
                if rule.kind in kinds and rule.when(case):
                    operands = [
                        self._operand(
                            value,
                            name,
                            row if is_pair else place.a,
                            case.linked and (is_pair or name in rule.same_basis),
                            suspect,
                        )
                        for name, row in zip(
                            rule.operands.split(), (place.a, place.b), strict=False
                        )
                    ]
                    ways.append((rule, case, operands))
        return [found for way in ways if (found := _applied(value, *way))]


def _applied(
    value: Value, rule: Rule, case: Case, operands: Sequence[Value | None]
) -> Relation | None:
    known = [one for one in operands if one]
    if not known or len(known) < len(operands):
        return None
    given = [one.printed / one.per * (-1 if one.is_turned(value) else 1) for one in known]
    formed = rule.form(case, *given)
    if formed is None or not isfinite(formed * value.per):
        return None
    return Relation(value, rule, case, known, given, formed * value.per)
