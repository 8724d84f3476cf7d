"""What other printed values say that a value should be, with no input of the report."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import product
from math import hypot, isfinite
from typing import Literal, NamedTuple

from kcdb.analysis.audit.values import Directory, Value
from kcdb.vocabulary.published import QUANTITIES


class Relation(NamedTuple):
    """``spread`` is the effect of the operands' rounding. Both figures are in the value's unit."""

    expected: float
    spread: float
    operands: Sequence[Value]
    # rule: the method forms it so. bound: it must lie within the spread. habit: the method does
    # not form it so, but a report may have.
    kind: Literal["rule", "bound", "habit"] = "rule"


def _relation(
    value: Value, rule: Callable[..., float], *operands: Value | None
) -> Iterator[Relation]:
    known = [one for one in operands if one]
    if len(known) < len(operands):
        return
    corners = product(
        *(((o.printed - o.half) / o.per, (o.printed + o.half) / o.per) for o in known)
    )
    try:
        expected = rule(*(one.printed / one.per for one in known)) * value.per
        spread = max(abs(rule(*corner) * value.per - expected) for corner in corners)
        if any(one.probe.relative != value.probe.relative for one in known):
            spread += abs(expected) * max(one.per_open for one in (value, *known))
    except ZeroDivisionError:
        return
    if isfinite(expected + spread):
        yield Relation(expected, spread, known)


def _stranger(value: Value, linked: bool) -> Hashable:
    """Return the subject of a value whose lab has no DoE to go by."""
    return value.probe.point, value.lab["lab"], value.lab["run"], value.row["lab_of"], linked


def _habit(relations: Iterator[Relation]) -> Iterator[Relation]:
    return (relation._replace(kind="habit") for relation in relations)


class Printed:
    """The printed values, by what they are of.

    With ``faulty_first``, an operand that is printed several times is one that differs, if any.
    """

    def __init__(self, values: Sequence[Value], directory: Directory, faulty_first: bool) -> None:
        self._directory, self._faulty_first = directory, faulty_first
        self._held: dict[Hashable, list[Value]] = defaultdict(list)
        for value in values:
            self._held[value.comparison, value.quantity, self.subject(value)].append(value)
            if value.quantity.startswith("drift_rate") and value.point is not None:
                self._held[value.comparison, value.quantity, value.artefact].append(value)

    def _linked(self, row: int, linked: bool) -> bool:
        rows = self._directory.rows
        return linked or (row >= 0 and rows[row]["comparison"] in self._directory.one_basis)

    def subject(self, value: Value) -> Hashable:
        """Return what is equal for two printings of one value, in either order of a pair."""
        probe, of = value.probe, QUANTITIES[value.quantity].of
        if of == "pair":
            return frozenset((probe.a, probe.b)) if min(probe.a, probe.b) >= 0 else value
        if of == "result" and probe.a < 0:
            return _stranger(value, probe.linked)
        if of == "result":
            return probe.a, self._linked(probe.a, probe.linked)
        if of == "range":
            return probe.point, probe.a, probe.linked
        if value.quantity == "unreadable":
            return value
        drifts = probe.a >= 0 and self._directory.rows[probe.a]["drift_u"]
        return probe.point, value.row["point_id"] is None, probe.a if drifts else -1

    def twins(self, value: Value) -> list[Value]:
        return self._held[value.comparison, value.quantity, self.subject(value)]

    def _find(self, near: Value, quantity: str, subject: Hashable, of: str = "") -> Value | None:
        """Return a printed value: if it can, from the same table and in the same unit."""
        found = [
            one
            for name in (near.comparison, of)
            for one in self._held.get((name, quantity, subject), ())
            if one.row["document"] in (None, near.row["document"])
        ]

        def distance(one: Value) -> tuple[bool, ...]:
            return (
                self._faulty_first and one.status != "differs",
                one.probe.relative != near.probe.relative,
                one.row["table"] != near.row["table"],
                (one.probe.a, one.probe.b) != (near.probe.a, near.probe.b),
            )

        return min(found, key=distance, default=None)

    def _of_row(self, near: Value, quantity: str, row: int, linked: bool = False) -> Value | None:
        if row < 0:
            return self._find(near, quantity, _stranger(near, linked))
        owner = self._directory.rows[row]["comparison"]
        return self._find(near, quantity, (row, self._linked(row, linked)), owner)

    def _of_point(self, near: Value, quantity: str) -> Value | None:
        subjects = product([near.probe.point], [False], [near.probe.a, -1])
        return next(filter(None, (self._find(near, quantity, one) for one in subjects)), None)

    def relations(self, value: Value) -> Iterator[Relation]:
        """Yield each way in which the value can be formed from those that come before it."""
        if value.probe.relative:
            absolute = (one for one in self.twins(value) if not one.probe.relative)
            yield from _relation(value, lambda x: x, next(absolute, None))
        if value.quantity.startswith("drift_rate") and value.point is None:
            rates = self._held[value.comparison, value.quantity, value.artefact]
            if rates:
                share = value.per / len(rates)
                mean = sum(one.printed / one.per for one in rates) * share
                yield Relation(mean, sum(one.half / one.per for one in rates) * share, rates)
        elif QUANTITIES[value.quantity].of == "pair":
            yield from self._of_pair(value)
        else:
            yield from self._of_result(value)

    def _of_result(self, value: Value) -> Iterator[Relation]:
        quantity, a, linked = value.quantity, value.probe.a, value.probe.linked

        def own(name: str, basis: bool = False) -> Value | None:
            return self._of_row(value, name, a, basis)

        def point(name: str) -> Value | None:
            return self._of_point(value, name)

        moved = linked and not self._linked(a, False) and value.row["lab_of"] is None
        if quantity == "link_offset":
            means = point("link_target_mean"), point("link_own_mean")
            yield from _relation(value, lambda x, y: x - y, *means)
        elif quantity == "d" and moved:
            yield from _relation(value, lambda x, y: x + y, own("d"), point("link_offset"))
        elif quantity in ("u", "expanded_u") and moved:
            yield from _relation(value, hypot, own(quantity), point("link_offset_u"))
        elif quantity == "d":
            yield from _relation(value, lambda x, y: x - y, own("corrected"), point("reference"))
        elif quantity == "en":
            terms = own("d", linked), own("expanded_u", linked)
            yield from _relation(value, lambda d, u: d / (value.probe.k * u), *terms)
        elif quantity == "en_independent" and a >= 0:
            row, terms = self._directory.rows[a], (own("d", linked), point("reference_expanded_u"))
            lab = row["pair_u"] * (row["to_root"] or 1.0)
            yield from _habit(
                _relation(value, lambda d, u: d / (value.probe.k * hypot(lab, u)), *terms)
            )

    def _of_pair(self, value: Value) -> Iterator[Relation]:
        probe, rows = value.probe, self._directory.rows
        if min(probe.a, probe.b) < 0:
            return
        if value.quantity == "pair_en":
            d, u = (
                self._find(value, q, self.subject(value)) for q in ("pair_d", "pair_expanded_u")
            )
            k = probe.k if d and d.probe.a == probe.a else -probe.k
            yield from _relation(value, lambda x, y: x / (k * y), d, u)
            return
        name = value.quantity.removeprefix("pair_")
        for linked in (False, True) if probe.same_point else (True,):
            one, other = (self._of_row(value, name, at, linked) for at in (probe.a, probe.b))
            basis = "linked_u" if linked else "own_u"
            in_quadrature = not probe.same_point or all(
                rows[at]["pair_u"] == rows[at][basis]
                and not (rows[at]["slot"] or rows[at]["pair_common_u"])
                for at in (probe.a, probe.b)
            )
            if name == "d":
                yield from _relation(value, lambda x, y: x - y, one, other)
            elif in_quadrature:
                yield from _relation(value, hypot, one, other)
            elif not linked:
                yield from _habit(_relation(value, hypot, one, other))
            if name != "d" and one and other and not rows[probe.a]["pair_common_u"]:
                # Whatever their correlation, |u₁ − u₂| ≤ u(d₁ − d₂) ≤ u₁ + u₂.
                least, most = sorted(o.printed / o.per * value.per for o in (one, other))
                rounding = sum(o.half / o.per for o in (one, other)) * value.per
                yield Relation(most, least + rounding, (one, other), "bound")
