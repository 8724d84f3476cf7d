"""Units as reports print them, and conversions between them."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import TYPE_CHECKING

from kcdb.errors import InputError
from kcdb.vocabulary.typography import SUPERSCRIPTS, lowered, plain, quoted, raised
from kcdb.vocabulary.units import symbols

if TYPE_CHECKING:
    from kcdb.vocabulary.numbers import Printed


@dataclass(frozen=True)
class Unit:
    """A value ``x`` in this unit is ``x * factor + offset`` in SI base units."""

    text: str  # "mm²"
    factor: float  # 1e-06
    offset: float  # 273.15 for °C, else 0
    dimension: str  # "m^2"; "" for a pure number

    @property
    def relative(self) -> bool:
        """Whether this is a ratio, such as ppm, % or µL/L."""
        return not self.dimension and self.text not in ("", "1")

    def __str__(self) -> str:
        return self.text


_LONGEST = 80
_RAISED = re.compile(f" ?([{SUPERSCRIPTS}]+)")
_BRACED = re.compile(r" ?(?:\^|\*\*) ?(?:[{(] ?([-+]? ?[0-9]+) ?[})]|([-+]?[0-9]+))")
_SCALE = re.compile(
    r"(?:1 ?(?=[×x*·]))?[×x*·/]? ?(?:10(?:\^| ?(?=-))|1(?:[.,]0+)?[eE])([-+]?[0-9]{1,2})(?![0-9])"
)
_TERM = re.compile(
    r" ?(?P<join>[/·*.×]|per )? ?(?P<open>\()?(?P<symbol>[%‰]|°?[^\W\d_]+|°)"
    r"(?:\^(?P<power>[-+]?[0-9])| ?(?P<flat>-[1-9]|[23]))?(?![0-9])(?P<close>\))?"
)


def _snap(number: float) -> float:
    """Remove the rounding error that a product of powers of ten picks up."""
    short = float(f"{number:.12g}")
    return short if abs(short - number) <= 8 * math.ulp(number) else number


def _tidy(text: str) -> str:
    text = _RAISED.sub(lambda found: f"^{lowered(found[1])}", plain(text))
    text = _BRACED.sub(lambda found: f"^{(found[1] or found[2]).replace(' ', '')}", text)
    text = re.sub(r"(?:°|\bdeg\.?|\^\{?o\}?) ?(?=[CF]\b)", "°", text).replace("µ ", "µ")
    return text[1:-1].strip() if re.fullmatch(r"\[.*\]|\([^()]*\)", text) else text


def _terms(text: str, use_pint: bool) -> list[tuple[symbols.Symbol, int]] | None:
    """Split a product into symbols and their powers. All that follows a slash divides."""
    terms: list[tuple[symbols.Symbol, int]] = []
    at, sign, depth = 0, 1, 0
    while at < len(text):
        found = _TERM.match(text, at)
        if not found or (found["join"] not in (None, "/", "per ") and not terms):
            return None
        depth += bool(found["open"]) - bool(found["close"])
        if found["join"] in ("/", "per "):
            if depth and not found["open"] and sign < 0:
                return None
            sign = -1
        name = found["symbol"]
        symbol = symbols.common(name) or (symbols.from_pint(name) if use_pint else None)
        if symbol is None or depth not in (0, 1):
            return None
        terms.append((symbol, sign * int(found["power"] or found["flat"] or 1)))
        at = found.end()
    return None if depth else terms


def _spell(terms: list[tuple[symbols.Symbol, int]]) -> str:
    def product(sign: int) -> list[str]:
        return [
            symbol.text + (raised(str(power * sign)) if power * sign > 1 else "")
            for symbol, power in terms
            if power * sign > 0
        ]

    above, below = "·".join(product(1)), product(-1)
    if not below:
        return above
    return f"{above or 1}/" + (below[0] if len(below) == 1 else f"({'·'.join(below)})")


@lru_cache(maxsize=4096)
def _read(text: str, use_pint: bool) -> Unit | None:
    if len(text) > _LONGEST:
        return None
    text = _tidy(text)
    if text in ("", "1"):
        return Unit(text, 1.0, 0.0, "")
    exponent = 0
    if scale := _SCALE.match(text):
        exponent, text = int(scale[1]), text[scale.end() :].lstrip(" ·*×")
    terms = _terms(re.sub(r"^1 ?/", "/", text), use_pint)
    if terms is None:
        return None
    factor = float(f"1e{exponent}")
    powers: Counter[str] = Counter()
    for symbol, power in terms:
        try:
            factor *= symbol.factor**power
        except OverflowError:
            return None
        powers.update({base: n * power for base, n in symbol.powers.items()})
    if not 1e-150 < factor < 1e150:
        return None
    spelt = _spell(terms)
    if exponent:
        spelt = f"10{raised(str(exponent))} {spelt}".replace(" 1/", "/").strip()
    # In a product, such as 1/°C, a temperature is a difference.
    alone = len(terms) == 1 and terms[0][1] == 1 and not exponent
    dimension = " ".join(b if n == 1 else f"{b}^{n}" for b, n in sorted(powers.items()) if n)
    return Unit(spelt, _snap(factor), terms[0][0].offset if alone else 0.0, dimension)


def common_unit(text: str) -> Unit | None:
    """Return the unit if its symbols are all common ones. This never imports pint."""
    return _read(text, False)


def parse_unit(text: str) -> Unit:
    """Read a unit, however its powers were typeset.

    >>> parse_unit("mm 2")
    Unit(text='mm²', factor=1e-06, offset=0.0, dimension='m^2')
    """
    unit = _read(text, False) or _read(text, True)
    if unit is None:
        raise InputError(
            f"{quoted(text)} is not a known unit. Write it with SI symbols in their proper case,"
            " such as MPa, mm^2, mg/kg or 10^-6."
        )
    return unit


def conversion(source: Unit, target: Unit) -> float:
    """Return the factor that takes a difference or an uncertainty from one unit to another."""
    if source.dimension != target.dimension:
        raise InputError(
            f"{source.text or 'A pure number'} cannot be converted to"
            f" {target.text or 'a pure number'}: they measure different quantities."
        )
    return 1.0 if source.factor == target.factor else _snap(source.factor / target.factor)


def convert(value: float, source: Unit, target: Unit) -> float:
    """Return a value in another unit. The sum is decimal, so that it adds no stray digits.

    >>> convert(4.1044, parse_unit("MPa"), parse_unit("kPa"))
    4104.4
    """
    factor = conversion(source, target)
    if factor == 1.0 and source.offset == target.offset:
        return value
    x, scale, start, end, size = (
        Decimal(repr(float(n)))
        for n in (value, factor, source.offset, target.offset, target.factor)
    )
    return float(x * scale + (start - end) / size)


def unit_in_header(text: str, like: Unit | None = None) -> Unit | None:
    """Return the unit that a column's header states, or None where that is not sure.

    "u(g)" may be in grams or be the uncertainty of g. ``like``, the unit of the values that
    the column belongs to, settles such a case.

    >>> [str(unit_in_header(header)) for header in ("x_i / mm ²", "D_i(ppm)", "u(V)", "A")]
    ['mm²', 'ppm', 'None', 'None']
    """
    from kcdb.vocabulary.headers import split_header

    return split_header(text, like)[1]


_QUANTITY = re.compile(
    r"([-+]?(?:[0-9][0-9 ,']*)?\.?[0-9]+(?: [0-9]{3})*\.?"
    r"(?:[eE][-+]?[0-9]+| ?[×x*·] ?10(?:\^\{?[-+]?[0-9]+\}?|[⁻⁺]?[⁰¹²³⁴-⁹]+|-[0-9]+))?)(.*)"
)


def parse_quantity(text: str) -> "tuple[Printed, Unit | None]":
    """Read a number and its unit, typed in a recipe or a flag. The decimal mark is a point.

    >>> number, unit = parse_quantity("4MPa")
    >>> number.value, unit.text
    (4.0, 'MPa')
    """
    from kcdb.vocabulary.numbers import parse_number

    tidy = plain(text) if len(text) <= 2 * _LONGEST else ""
    if power := re.match(r"10(\^\{?[-+]?[0-9]+\}?|[⁻⁺]?[⁰¹²³⁴-⁹]+)", tidy):
        tidy = f"1×10{power[1]}{tidy[power.end() :]}"
    found = _QUANTITY.fullmatch(re.sub(r" 1 ?/", "/", tidy))
    if not found:
        raise InputError(f'{quoted(text)} is not a quantity. Write a number and a unit: "4 MPa".')
    if "," in found[1]:
        raise InputError(f"{quoted(text)} has a comma. Use a decimal point, and no separators.")
    rest = found[2].strip()
    return parse_number(found[1], ".")._replace(text=text), parse_unit(rest) if rest else None
