"""The formulas in which CMC claims are written, worked out with their units.

    sum     = product, {("+" | "-"), product}
    product = group, {("*" | "/"), group}
    group   = power, {power}
    power   = atom, ["^", number]
    atom    = number | unit | variable | "(", sum, ")" | function, "(", sum, {",", sum}, ")"

Square brackets are like round ones. Q[a, b] is √(a² + b²). Nothing is ever run as code.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from kcdb.errors import InputError
from kcdb.vocabulary.typography import SUPERSCRIPTS, lowered, plain, quoted
from kcdb.vocabulary.units.parsing import Unit, known_unit

LONGEST, DEEPEST = 400, 12
_LARGEST_POWER = 30
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3}(?![0-9]))?")
_WORD = r"(?:[mµu]?°[CF]|[%‰°]|[^\W\d_]+(?:_\w+)?)"
_NAME = re.compile(_WORD)
# A unit such as µV/V or µW/(V A) is taken whole.
_COMPOUND = re.compile(rf"{_WORD}(?:\^-?[0-9])?/(?:{_WORD}(?:\^-?[0-9])?|\([^()0-9]+\))")
_EXPONENT = re.compile(
    r"\^ ?(?:[({] ?([-+]?[0-9]*\.?[0-9]+(?:/[1-9])?) ?[)}]|([-+]?[0-9]*\.?[0-9]+))"
)
_CLOSING = {"(": ")", "[": "]"}
_FUNCTIONS: dict[str, Callable[[Sequence[float]], float]] = {
    "Q": lambda sizes: math.hypot(*sizes),
    "max": max,
    "min": min,
}
_CALL = re.compile(r"(Q|max|min|sqrt) ?(?=[(\[])|√")
# These are units, but are also the usual symbols of measurands.
_MAY_BE_EITHER = set("LlmMPVURITtfFCdDhA")

Powers = frozenset[tuple[str, Fraction]]


class Amount(NamedTuple):
    """A number in SI base units. ``unit`` is the first one that its text names."""

    si: float
    powers: Powers = frozenset()
    unit: Unit | None = None

    @classmethod
    def of(cls, number: float, unit: Unit) -> "Amount":
        return cls(number * unit.factor, powers_of(unit.dimension), unit)


def powers_of(dimension: str) -> Powers:
    bases = re.findall(r"(\[.*?\]|[^\s^]+)(?:\^(\S+))?", dimension)
    return frozenset((base, Fraction(power or 1)) for base, power in bases)


def _times(first: Amount, second: Amount, power: Fraction = Fraction(1)) -> Amount:
    """Return first · second^power."""
    powers: Counter[str] = Counter()
    for amount, times in ((first, 1), (second, power)):
        powers.update({base: own * times for base, own in amount.powers})
    kept = frozenset((base, Fraction(own)) for base, own in powers.items() if own)
    units = [unit for unit in (first.unit, second.unit) if unit]
    fitting = (unit for unit in units if powers_of(unit.dimension) == kept)
    return Amount(first.si * math.pow(second.si, power), kept, next(fitting, None))


def tidy(text: str) -> str:
    text = re.sub(r"(?i)<sup>(.*?)</sup>", r"^(\1)", text)
    text = re.sub(r"(?i)</?(?:i|b|em|p|sub|span|br)\b[^<>]*>", "", text).replace("&nbsp;", " ")
    text = re.sub(f"[{SUPERSCRIPTS}]+", lambda raised: f"^{lowered(raised[0])}", text)
    text = plain(text).replace("**", "^")
    return re.sub(r"[×·]|(?<=[0-9]) ?x ?(?=10\^)", "*", text)


def variables_in(text: str) -> list[str | None]:
    """Return what could be the measurand's symbol. None stands for a formula without one.

    >>> variables_in("Q[22 nm, 0.32e-6 L]"), variables_in("0.5 Pa + 3e-5 p")
    ([None, 'L'], ['p'])
    """
    names = dict.fromkeys(_NAME.findall(_NUMBER.sub(" ", _CALL.sub(" ", text))))
    unknown = [name for name in names if not known_unit(name)]
    is_word = any(len(name.partition("_")[0]) > 1 for name in unknown)
    if is_word or not re.search("[0-9]", text):
        raise InputError(
            "claim-has-words",
            "{text} is no number with a unit, and no formula in a symbol of one letter",
            text=quoted(text[:40]),
        )
    if len(unknown) > 1:
        raise InputError(
            "claim-has-other-variables",
            "only the measurand may stand in a formula, but {names} are no units",
            names=unknown,
        )
    return [*unknown] or [None, *(name for name in names if name in _MAY_BE_EITHER)]


@dataclass
class _Reading:
    """One pass through a formula, which works it out as it goes."""

    text: str
    values: Mapping[str, Amount]
    size: Amount | None
    at: int = 0
    depth: int = 0

    def fault(self) -> InputError:
        rest = self.text[self.at :].strip()
        where = f"at {quoted(rest[:20])}" if rest else "at its end"
        return InputError("formula-unreadable", "the formula cannot be read {where}", where=where)

    def peek(self) -> str:
        self.at += len(self.text[self.at :]) - len(self.text[self.at :].lstrip())
        return self.text[self.at : self.at + 1]

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self.peek()
        match = pattern.match(self.text, self.at)
        self.at = match.end() if match else self.at
        return match

    def alike(self, terms: list[Amount]) -> list[Amount]:
        """Beside an absolute term, a per cent or a ppm is a fraction of the measurand."""
        if self.size and any(term.powers for term in terms):
            terms = [
                _times(term, self.size) if term.unit and term.unit.relative else term
                for term in terms
            ]
        if len({term.powers for term in terms}) > 1:
            raise InputError(
                "formula-mixes-units",
                "the terms of the formula have different units. Give each its unit, or say that of "
                'the measurand, as in "Q[20, 0.2 L] nm, L in mm"',
            )
        return terms

    def joined(self, terms: list[Amount], join: Callable[[Sequence[float]], float]) -> Amount:
        terms = self.alike(terms)
        unit = next((term.unit for term in terms if term.unit), None)
        return Amount(join([term.si for term in terms]), terms[0].powers, unit)

    def sum(self) -> Amount:
        terms = [self.product()]
        while (sign := self.peek()) in ("+", "-"):
            self.at += 1
            term = self.product()
            terms.append(term._replace(si=-term.si) if sign == "-" else term)
        return self.joined(terms, math.fsum)

    def product(self) -> Amount:
        value = self.group()
        while (sign := self.peek()) in ("*", "/"):
            self.at += 1
            value = _times(value, self.group(), Fraction(1 if sign == "*" else -1))
        return value

    def group(self) -> Amount:
        value = self.power()
        while self.peek() and self.peek() not in "+-*/,)]":
            # Two numbers in a row would be digit groups, or a slip.
            if self.peek() in "0123456789.":
                raise self.fault()
            value = _times(value, self.power())
        return value

    def power(self) -> Amount:
        value = self.atom()
        if match := self.take(_EXPONENT):
            exponent = Fraction(match[1] or match[2])
            if abs(exponent) > _LARGEST_POWER:
                raise self.fault()
            return _times(Amount(1.0), value, exponent)
        return value

    def atom(self) -> Amount:
        if number := self.take(_NUMBER):
            return Amount(float(number[0]))
        if call := self.take(_CALL):
            terms = self.bracket()
            if call[1] in _FUNCTIONS:
                return self.joined(terms, _FUNCTIONS[call[1]])
            root = _times(Amount(1.0), self.only(terms), Fraction(1, 2))
            return root._replace(unit=self._unit_like(root))
        if self.peek() in _CLOSING:
            return self.only(self.bracket())
        start, name = self.at, self.take(_NAME)
        if name and name[0] in self.values:
            return self.values[name[0]]
        for pattern in (_COMPOUND, _NAME):
            match = pattern.match(self.text, start)
            if match and (unit := known_unit(match[0])):
                self.at = match.end()
                return Amount.of(1.0, unit)
        self.at = start
        raise self.fault()

    def _unit_like(self, amount: Amount) -> Unit | None:
        units = map(known_unit, (n for n in _NAME.findall(self.text) if n not in self.values))
        return next((u for u in units if u and powers_of(u.dimension) == amount.powers), None)

    def only(self, terms: list[Amount]) -> Amount:
        if len(terms) > 1:
            raise InputError("formula-has-list", "write numbers with a decimal point")
        return terms[0]

    def bracket(self) -> list[Amount]:
        closing = _CLOSING.get(self.peek())
        self.depth += 1
        if self.depth > DEEPEST:
            raise InputError("formula-too-deep", "the formula has too many brackets in each other")
        if closing is None:
            raise self.fault()
        self.at += 1
        terms = [self.sum()]
        while self.peek() == ",":
            if re.fullmatch("[0-9],[0-9]", self.text[self.at - 1 : self.at + 2]):
                raise InputError(
                    "formula-has-comma",
                    "a comma between digits is unclear. Use a decimal point, and put a space after "
                    "a comma",
                )
            self.at += 1
            terms.append(self.sum())
        if self.peek() != closing:
            raise self.fault()
        self.at, self.depth = self.at + 1, self.depth - 1
        return terms


def work_out(text: str, values: Mapping[str, Amount], size: Amount | None = None) -> Amount:
    """Return the value of a tidy formula. ``size`` is what a per cent in a sum is a fraction of.

    >>> work_out("Q[3 nm, 4e-8 L]", {"L": Amount(0.1, powers_of("m"))}).si
    5e-09
    """
    reading = _Reading(text, values, size)
    try:
        amount = reading.sum()
    except (ArithmeticError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        amount, reading.at = Amount(math.nan), len(text)
    if reading.peek():
        raise reading.fault()
    if not math.isfinite(amount.si):
        raise InputError("formula-without-value", "the formula gives no number here")
    return amount
