"""A CMC claim as it is written, and the uncertainty that it stands for at one result.

It is a constant, a range of two, a formula, pieces of these for parts of its range, or a table.
"""

import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from kcdb.errors import InputError
from kcdb.vocabulary.formulas import LONGEST, Amount, powers_of, tidy, variables_in, work_out
from kcdb.vocabulary.quantities import Point, coordinates, parse_quantity
from kcdb.vocabulary.typography import quoted
from kcdb.vocabulary.units.conversion import check_fraction_of, conversion
from kcdb.vocabulary.units.parsing import Unit, known_unit, parse_unit

_ONE = parse_unit("1")
_TO = re.compile(r" to | ?(?:\.\.\.|…) ?")
_DASH = re.compile(r"(?<=[^eE^(]) ?- ?(?=[0-9.])")
_WORD = re.compile(r"[^\W\d_]+")
# Only these forms of a number and one letter can be a fraction of the measurand.
_FRACTION = re.compile(r"(?:[0-9.]+ ?(?:[eE]-|\* ?10\^\(?-)[0-9]+\)? ?[^\W\d]|0?\.[0-9]+ ?[xp])")
_MODE = re.compile(r"(?i)[ ,;(]+(rel|abs)(?:ative|olute|\.)?\)?$")
_K = re.compile(r"[ ,;(]+k ?= ?([0-9]+\.?[0-9]*)\)?$")
_DECLARED = re.compile(
    r"[,;] ?(?:where |with )?([^\W\d]\w*)(?: is [^,;]*?|: [^,;]*?)? in ([^,;]+)$"
)
# An artefact of nominal size 20 L may hold 20.002 L, and still lies in a range that ends at 20 L.
_NOMINAL = 0.01


def is_formula(text: str) -> bool:
    """Whether a cell holds more than one number with its unit.

    >>> [is_formula(text) for text in ("4,5 ppm", "1e+2", "200 *", "Q[1, 2]", "1 + 2 x", "1 to 2")]
    [False, False, False, True, True, True]
    """
    return bool(re.search(r"Q ?[\[(]|sqrt|√|max ?\(|[^eE] ?\+ ?[0-9(]| to |: |[0-9] ?[xp]$", text))


class Span(NamedTuple):
    """A range of the measurand, in SI units. ``unit`` is that of its upper end."""

    low: float
    high: float
    unit: Unit

    @classmethod
    def of(cls, first: float, last: float, unit: Unit) -> "Span":
        low, high = sorted(end * unit.factor + unit.offset for end in (first, last))
        return cls(low, high, unit)

    def _slack(self, end: float) -> float:
        # On a scale such as kelvins, a hundredth of the value is no small step.
        return abs(end) * (1e-9 if self.unit.dimension == "K" else _NOMINAL)

    def holds(self, si: float) -> bool:
        return self.low - self._slack(self.low) <= si <= self.high + self._slack(self.high)

    def end_at(self, si: float) -> int | None:
        """Return 0 at the lower end, 1 at the upper one, and None elsewhere."""
        ends = enumerate((self.low, self.high))
        return next((at for at, end in ends if abs(si - end) <= self._slack(end)), None)


def _ends(text: str, between: re.Pattern[str]) -> list[tuple[float, Unit | None]]:
    """Read one quantity or two. The second one's unit holds for a first that has none."""
    ends = [parse_quantity(end) for end in between.split(text, 1)]
    return [(number.value, unit or ends[-1][1]) for number, unit in ends]


def parse_span(text: str) -> Span:
    """Read a range, or one value.

    >>> parse_span("0.1 to 1 kg")[:2], parse_span("500 g - 1 kg")[:2]
    ((0.1, 1.0), (0.5, 1.0))
    """
    text = tidy(text)
    ends = _ends(text, _TO if _TO.search(text) else _DASH)
    units = [unit or _ONE for _, unit in ends]
    conversion(units[0], units[-1])
    sizes = [x * unit.factor + unit.offset for (x, _), unit in zip(ends, units, strict=True)]
    return Span(min(sizes), max(sizes), units[-1])


@dataclass(frozen=True)
class Site:
    """A result that a claim is held against. ``level`` and ``size`` are in ``unit``."""

    unit: Unit
    point: str = ""
    level: float | None = None  # the measurand's value
    size: float | None = None  # what a relative DoE is a fraction of
    is_same_quantity: bool = True  # an equivalent activity, say, is no lab's activity

    def settings(self) -> list[Point]:
        """Return what a claim may depend on. A point comes first: the value may be a deviation."""
        known = [part for part in coordinates(self.point) if part.si is not None]
        if self.level is not None and all(p.dimension != self.unit.dimension for p in known):
            si = self.level * self.unit.factor + self.unit.offset
            known.append(Point("", "", self.level, self.unit.text, si, self.unit.dimension))
        return known

    def setting_like(self, unit: Unit) -> Point | None:
        return next((part for part in self.settings() if part.dimension == unit.dimension), None)


class Claimed(NamedTuple):
    """A claim at one result."""

    u: tuple[float, ...]  # standard, in the result's unit: one, or the two ends of a range
    unit: Unit  # the claim's own
    to_claim: float  # takes a difference from the result's unit to that
    is_carried: bool = False  # the DoE counts, as a fraction, for another quantity


@dataclass(frozen=True)
class Claim:
    text: str
    k: float = 2.0
    is_relative: bool | None = None
    unit: Unit | None = None  # of numbers that have none
    span: Span | None = None
    table: str | None = None  # the KCDB's JSON

    def _bare(self) -> tuple["Claim", tuple[str, Unit] | None]:
        """Return the claim without the remarks at its end, and a variable that has a unit there."""
        if len(self.text) > LONGEST:
            raise InputError("claim-too-long", "the claim has over {most} characters", most=LONGEST)
        claim, declared = replace(self, text=tidy(self.text)), None
        while True:
            if match := _MODE.search(claim.text):
                claim = replace(claim, is_relative=match[1].lower() == "rel")
            elif match := _K.search(claim.text):
                claim = replace(claim, k=float(match[1]))
            elif not declared and (match := _DECLARED.search(claim.text)):
                declared = match[1], parse_unit(match[2].rstrip("."))
            else:
                return claim, declared
            claim = replace(claim, text=claim.text[: match.start()])

    @property
    def coverage_factor(self) -> float:
        return self._bare()[0].k

    def at(self, site: Site) -> Claimed:
        """Raise ``InputError`` with the reason if the claim cannot be evaluated there."""
        claim, declared = self._bare()
        if claim.k <= 0:
            raise InputError("claim-without-k", "the claim lacks its coverage factor")
        readings: dict[tuple[str, ...], Claimed] = {}
        faults: list[InputError] = []
        for amounts, setting, has_variable in claim._readings(site, declared, faults):
            try:
                claimed = claim._in_unit_of(site, amounts, setting, has_variable)
            except InputError as error:
                faults.append(error)
            else:
                readings.setdefault(tuple(f"{u:.9g}" for u in claimed.u), claimed)
        if len(readings) > 1:
            raise InputError(
                "claim-ambiguous",
                "the formula can be read in two ways. Call the measurand x, or say its unit, as in "
                '"(0.5 + 3e-5 x) Pa, x in Pa"',
            )
        if not readings:
            raise faults[-1]
        return next(iter(readings.values()))

    def _readings(
        self, site: Site, declared: tuple[str, Unit] | None, faults: list[InputError]
    ) -> Iterator[tuple[list[Amount], Point | None, bool]]:
        """Yield each way to read the claim: its ends, and the setting that they belong to."""
        like = declared[1] if declared else self.span and self.span.unit
        settings = [p for p in site.settings() if not like or p.dimension == like.dimension]
        candidates: Sequence[Point | None] = [*settings] or [None]
        first = candidates[0]
        if self.table:
            yield _from_table(self.table, self.unit or _ONE, site.settings(), first), first, False
            return
        text = _piece(self.text, site) if ":" in self.text else self.text
        if not declared and (ends := self._constants(text, first)):
            for setting in candidates:
                yield ends, setting, False
            # "5e-6 L" is so many litres, unless that cannot be. "0.4 m" may be a slip for "0.4 mg".
            fitting = ["", site.unit.dimension, *(setting.dimension or "" for setting in settings)]
            if (
                len(ends) > 1
                or ends[0].powers in map(powers_of, fitting)
                or not _FRACTION.fullmatch(text)
            ):
                return
        for name in [declared[0]] if declared else variables_in(text):
            for setting in candidates:
                try:
                    values = {name: _variable(name, setting, declared)} if name else {}
                    size = (
                        _variable("", setting, None)
                        if setting and setting.dimension != "K"
                        else None
                    )
                    amount = work_out(text, values, size)
                except InputError as error:
                    faults.append(error)
                    continue
                is_bare = not (amount.powers or amount.unit) and (declared or not name)
                if is_bare and self.unit:
                    amount = Amount.of(amount.si, self.unit)
                yield [amount], setting, bool(name and not declared)

    def _constants(self, text: str, setting: Point | None) -> list[Amount]:
        """Return a constant or a range, or nothing if the text is a formula."""
        try:
            ends = [(x, unit or self.unit) for x, unit in _ends(text, _TO)]
        except InputError as error:
            if error.code == "comma-in-quantity" and re.fullmatch(r"[0-9,. ]+[^\s,]*", text):
                raise
            return []
        if any(unit and unit.labels and not _WORD.fullmatch(unit.text) for _, unit in ends):
            return []
        # Ends that descend cannot be a smallest and a largest, so they go with the range's ends.
        if len(ends) > 1 and self.span and setting and setting.si is not None:
            sizes = [x * (unit or _ONE).factor for x, unit in ends]
            if sizes[0] > sizes[1] and (end := self.span.end_at(setting.si)) is not None:
                ends = [ends[end]]
        return [Amount.of(x, unit) if unit else Amount(x) for x, unit in ends]

    def _in_unit_of(
        self, site: Site, amounts: list[Amount], setting: Point | None, has_variable: bool
    ) -> Claimed:
        first, target = amounts[0], site.unit
        unclear = InputError(
            "claim-unclear",
            'give the claim above zero and with a unit, as "1 {unit}" or "50 ppm"',
            unit=target.text,
        )
        if any(amount.si <= 0 or amount.powers != first.powers for amount in amounts):
            raise unclear
        if not (first.unit or first.powers or self.is_relative) and target.dimension:
            raise unclear
        if not (first.unit or has_variable or self.is_relative):
            amounts = [Amount.of(amount.si, target) for amount in amounts]
        unit = amounts[0].unit or (_ONE if not first.powers and self.is_relative else None)
        is_absolute = bool(first.powers) or has_variable or not self._is_relative(unit, site)
        if first.powers and self.is_relative:
            raise unclear
        if is_absolute and first.powers == powers_of(target.dimension) and site.is_same_quantity:
            unit = unit or target
            conversion(unit, target)
            to_si, is_carried = target.factor, False
        else:
            whole = 1.0
            if is_absolute and (first.powers or not has_variable):
                is_of_point = setting and setting.label and setting.si and setting.unit
                if not (setting and is_of_point) or first.powers != powers_of(
                    setting.dimension or ""
                ):
                    raise InputError(
                        "claim-in-other-unit", "the DoE cannot be put in the claim's unit"
                    )
                whole, unit = abs(setting.si or 0), unit or parse_unit(setting.unit or "")
            to_si = whole / _size(site)
            is_carried = is_absolute and bool(first.powers)
            is_carried |= not site.is_same_quantity or bool(
                self.span and self.span.unit.dimension != target.dimension
            )
        u = tuple(sorted({amount.si / to_si / self.k for amount in amounts}))
        unit = unit or _ONE
        return Claimed(u, unit, to_si / unit.factor, is_carried)

    def _is_relative(self, unit: Unit | None, site: Site) -> bool:
        """Tell whether a pure number is relative. A per cent of a pure number may be either."""
        if self.is_relative is not None:
            return self.is_relative
        if site.unit.dimension:
            return True
        if not (unit and unit.relative) or (unit.factor == site.unit.factor and not site.size):
            return False
        raise InputError(
            "claim-relative-or-absolute",
            "the results are pure numbers, so {claim} could be a fraction of a result or an "
            'absolute uncertainty. Write "{claim} relative" or "{claim} absolute"',
            claim=self.text,
        )


def _size(site: Site) -> float:
    check_fraction_of(site.unit)
    nominal = site.setting_like(site.unit)
    if not site.size and nominal and nominal.label and nominal.si and site.unit.allows_relative:
        return abs(nominal.si) / site.unit.factor
    if not site.size:
        raise InputError(
            "claim-not-relative",
            "this comparison has no relative DoEs. Give the claim in {unit}",
            unit=site.unit.text or "the unit of its results",
        )
    return site.size


def _variable(name: str, setting: Point | None, declared: tuple[str, Unit] | None) -> Amount:
    if setting is None or setting.si is None:
        raise InputError("claim-needs-value", "the value of {name} is not known here", name=name)
    if declared:
        return Amount((setting.si - declared[1].offset) / declared[1].factor)
    if setting.dimension == "K":
        raise InputError(
            "claim-needs-scale", 'say the scale of the temperature: "{name} in °C"', name=name
        )
    return Amount(abs(setting.si), powers_of(setting.dimension or ""))


def _piece(text: str, site: Site) -> str:
    """Choose from "1 g to 1 kg: 0.1 mg; 2 kg: 1 mg". Where pieces meet, the first counts."""
    for piece in text.split(";"):
        where, _, claim = piece.partition(":")
        span = parse_span(where)
        setting = site.setting_like(span.unit)
        if setting and setting.si is not None and span.holds(setting.si):
            return claim.strip()
    raise InputError("claim-has-no-piece", "no part of the claim is for this point")


def _table_cells(text: str) -> list[list[str]]:
    def ordered(items: dict[str, object]) -> list[str]:
        return sorted(items, key=lambda name: int(name.rpartition("_")[2]))

    try:
        rows = json.loads(text)
        return [
            [tidy(str(rows[row][at] or "")) for at in ordered(rows[row])] for row in ordered(rows)
        ]
    except (ValueError, TypeError, AttributeError, KeyError, RecursionError):
        raise InputError(
            "claim-table-unreadable",
            "the claim's table, {text}, cannot be read",
            text=quoted(text[:30]),
        ) from None


def _label(text: str) -> Span | None:
    with suppress(InputError):
        span = parse_span(text)
        return span if span.unit.dimension and known_unit(span.unit.text) else None
    return None


def _from_table(
    text: str, unit: Unit, settings: Sequence[Point], measurand: Point | None
) -> list[Amount]:
    """Return the smallest and the largest cell whose row and column fit all that is known."""
    rows = _table_cells(text)
    spans = {cell: _label(cell) for row in rows for cell in row}
    known = {part.dimension: part.si for part in settings if part.si is not None}
    found = []
    for row in rows:
        for at, cell in enumerate(row):
            if re.fullmatch(r"[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]{1,2})?", cell):
                labels = (*row[:at], *(top[at] for top in rows[:3] if at < len(top)))
                fitting = {
                    span.unit.dimension: span.holds(known[span.unit.dimension])
                    for span in map(spans.get, labels)
                    if span and span.unit.dimension in known
                }
                if measurand and measurand.dimension in fitting and all(fitting.values()):
                    found.append(float(cell))
    if not found or not all(map(math.isfinite, found)):
        raise InputError(
            "claim-table-has-no-cell", "no cell of the claim's table is for this point"
        )
    return [Amount.of(min(found), unit), Amount.of(max(found), unit)]
