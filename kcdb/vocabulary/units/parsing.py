"""What a printed unit means: its text is read as symbols with powers, which give its size.

    unit    = [power of ten] product
    product = factor, {[join], factor}
    factor  = ["√"], (symbol | "(", product, ")"), [power]

All that follows a slash divides, up to the end of its bracket: J/kg K is J/(kg·K).
"""

import html
import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

from kcdb.errors import InputError
from kcdb.vocabulary.typography import SUPERSCRIPTS, lowered, plain, quoted, raised
from kcdb.vocabulary.units import rare, symbols
from kcdb.vocabulary.units.symbols import Symbol

LookUp = Callable[[str], Symbol | None]

_RAISED = re.compile(f" ?([{SUPERSCRIPTS}]+)")
_BRACED = re.compile(
    r" ?(?:\^|\*\*) ?(?:[{(] ?([-+]? ?[0-9]+(?:/2|\.5)?) ?[})]|([-+]?[0-9]+(?:/2|\.5)?))"
)
_SCALE = re.compile(
    r"(?:1 ?(?=[×x*·]))?[×x*·/]? ?(?:10(?:\^| ?(?=-))|1(?:[.,]0+)?[eE])([-+]?[0-9]{1,2})(?![0-9])"
)
_JOIN = re.compile(r" ?(?:(?P<divides>/|per )|(?P<multiplies>[·*.×]))? ?(?P<root>√)?")
# The 100 of mg/100 g counts as a symbol.
_SYMBOL = re.compile(r"[%‰]|[mµu]?°[CFK](?![^\W\d_])|[^\W\d_]+|[°″′\"]|''?|1000?(?= ?·?[^\W\d_])")
_POWER = re.compile(r"(?:\^([-+]?[0-9](?:/2|\.5)?)| ?(-[1-9]|[23]))(?![0-9])")
_CLOSING = {"(": ")", "[": "]"}

# Amount, mass and volume fractions; ppmv, which is the first or the last; and relative humidity.
_COMPOSITIONS = ("mol", "kg", "m^3", "gas", "humidity")
_LONGEST = 80
_PURE_NUMBER = re.compile(r"(?i)\(?(?:dimension (?:1|one)|dimensionless|unitless)\)?")
_LEVEL = re.compile(r"dB,? ?(?:\( ?re[fl]?[.:]? (.+)\)|re[fl]?[.:]? (.+)|\(([AC])\))")


class _Term(NamedTuple):
    """A symbol or a bracket, raised to a power."""

    base: "Symbol | Sequence[_Term]"
    power: Fraction


def _tidy(text: str) -> str:
    """Write powers, degree signs and spaces in one way, whether from HTML, LaTeX or Unicode."""
    if "<" in text or "&" in text:
        text = re.sub(r"(?i)<sup>(.*?)</sup>", r"^{\1} ", text)
        text = html.unescape(re.sub(r"(?i)<sub>.*?</sub>|</?[a-z]+\b[^<>]*>", "", text))
    text = _RAISED.sub(lambda match: f"^{lowered(match[1])}", plain(text))
    text = _BRACED.sub(lambda match: f"^{(match[1] or match[2]).replace(' ', '')}", text)
    text = re.sub(r"(?:°|(?:\b|(?<=\bm))deg(?:rees?)?\.?|\^\{?o\}?|\bo) ?(?=[CFK]\b)", "°", text)
    text = re.sub(r" (?=[)\]])", "", text.replace("µ ", "µ").replace("′′", "″").replace("”", "″"))
    return text[1:-1].strip() if re.fullmatch(r"\[[^\[\]]*\]|\([^()]*\)", text) else text


def _split_scale(text: str) -> tuple[int, str]:
    """Return the power of ten that leads a unit, and the rest."""
    scale = _SCALE.match(text)
    return (int(scale[1]), text[scale.end() :].lstrip(" ·*×")) if scale else (0, text)


def _read_terms(text: str, look_up: LookUp) -> list[_Term] | None:
    """Return the terms of a tidy text, or None if it is no unit."""
    product = _product(text, 0, "", look_up)
    return product[0] if product else None


def _symbol_at(text: str, at: int, look_up: LookUp) -> re.Match[str] | None:
    fraction = rare.FRACTION.match(text, at)
    return fraction if fraction and look_up(fraction[0]) else _SYMBOL.match(text, at)


def _product(
    text: str, at: int, closing: str, look_up: LookUp, below: bool = False
) -> tuple[list[_Term], int] | None:
    """Read up to a closing bracket or the end. Return the terms and the position after them."""
    terms: list[_Term] = []
    sign = 1
    if numerator := re.match(r"1 ?(?=/)", text[at:]):
        at += numerator.end()
    while text[at : at + 1] != closing:
        join = _JOIN.match(text, at)
        assert join is not None
        if join["multiplies"] and not terms:
            return None
        sign, at = -1 if join["divides"] else sign, join.end()
        base: Symbol | list[_Term] | None
        if bracket := _CLOSING.get(text[at : at + 1]):
            base, at = _product(text, at + 1, bracket, look_up, sign < 0) or (None, at)
        elif name := _symbol_at(text, at, look_up):
            is_number = name[0].isdigit() and ((sign < 0 and bool(terms)) or below)
            base = Symbol(name[0], float(name[0]), {}) if is_number else look_up(name[0])
            at = name.end()
        else:
            return None
        power = Fraction(sign, 2 if join["root"] else 1)
        if stated := _POWER.match(text, at):
            power, at = power * Fraction(stated[1] or stated[2]), stated.end()
        if not base or text[at : at + 1].isdigit():
            return None
        terms.append(_Term(base, power))
    return terms, at + len(closing)


def _flatten(terms: Sequence[_Term]) -> list[tuple[Symbol, Fraction]]:
    """Multiply out the brackets."""
    flat = []
    for base, power in terms:
        inner = [(base, Fraction(1))] if isinstance(base, Symbol) else _flatten(base)
        flat += [(symbol, own * power) for symbol, own in inner]
    return flat


def _spell(terms: Sequence[tuple["Symbol | Sequence[_Term]", Fraction]]) -> str:
    """Write terms with one slash."""

    def factor(base: "Symbol | Sequence[_Term]", power: Fraction) -> str:
        text = base.text if isinstance(base, Symbol) else f"({_spell(base)})"
        if power.denominator > 1:
            return f"{text}^({power})"
        return text if power == 1 else text + raised(str(power))

    above = "·".join(factor(base, power) for base, power in terms if power > 0)
    below = [factor(base, -power) for base, power in terms if power < 0]
    if not below:
        return above
    return f"{above or 1}/" + (below[0] if len(below) == 1 else f"({'·'.join(below)})")


@dataclass(frozen=True)
class Unit:
    """A value ``x`` in this unit is ``x * factor + offset`` in SI base units."""

    text: str  # "mm²"
    factor: float  # 1e-06
    offset: float  # 273.15 for °C, -30 for dBm, else 0
    dimension: str  # "m^2"; "" for a pure number
    of: str = ""  # what cancels in a ratio: "mol" in µmol/mol; what a level refers to: "W" in dBm
    assumed: frozenset[str] = field(default=frozenset(), repr=False)  # see ``rare.ASSUMED``

    @property
    def labels(self) -> list[str]:
        """The parts of this unit that are not known, and convert only to themselves."""
        return re.findall(r"\[(.*?)\](?=$|[ ^])", self.dimension)

    @property
    def composition(self) -> bool:
        """Whether this is an amount, mass or volume fraction, such as mmol/mol or mg/kg."""
        return not self.dimension and self.of in _COMPOSITIONS

    @property
    def relative(self) -> bool:
        """Whether this can only be a part of some value, as ppm, % and µV/V are."""
        return not (self.dimension or self.composition or self.text in ("", "1", "sr"))

    @property
    def logarithmic(self) -> bool:
        return "dB" in self.dimension

    @property
    def allows_relative(self) -> bool:
        """Whether a fraction of a value means anything. It does not if the zero is a convention."""
        if self.labels and re.search("[%‰°]|pp[mbtq]|^pH", self.text):
            return False
        return not (self.offset or self.logarithmic or self.dimension == "rad")

    def __str__(self) -> str:
        return self.text


def snap(number: float) -> float:
    """Remove the rounding error that a product of powers of ten picks up."""
    short = float(f"{number:.12g}")
    return short if abs(short - number) <= 8 * math.ulp(number) else number


def _dimension(terms: Sequence[tuple[symbols.Symbol, Fraction]]) -> str:
    powers: dict[str, Fraction] = defaultdict(Fraction)
    for symbol, power in terms:
        for base, own in symbol.powers.items():
            powers[base] += own * power
    return " ".join(base if n == 1 else f"{base}^{n}" for base, n in sorted(powers.items()) if n)


def _level(text: str) -> Unit | None:
    """Read a level with its reference, such as dBm or dB re 20 µPa."""
    name = text.replace("u", "µ")
    if name in symbols.LEVELS:
        refers_to, zero = symbols.LEVELS[name]
        return Unit(name, 1.0, zero, "dB", refers_to)
    match = _LEVEL.fullmatch(text)
    if not match:
        return None
    reference = match[1] or match[2]
    return Unit(
        f"dB re {reference}" if reference else text, 1.0, 0.0, "dB", match[3] or f"re {reference}"
    )


@lru_cache(maxsize=4096)
def _read(text: str, look_up: LookUp) -> Unit | None:
    if len(text) > 3 * _LONGEST:
        return None
    text = _tidy(text)
    if len(text) > _LONGEST:
        return None
    if text in ("", "1") or _PURE_NUMBER.fullmatch(text):
        return Unit(text and "1", 1.0, 0.0, "")
    if level := _level(text):
        return level
    exponent, text = _split_scale(text)
    terms = _read_terms(text, look_up)
    if terms is None:
        return None
    flat = _flatten(terms)
    if any(abs(power) > 9 or power.denominator > 2 for _, power in flat):
        return None
    try:
        factors = (float(symbol.factor) ** float(power) for symbol, power in flat)
        factor = math.prod(factors, start=float(f"1e{exponent}"))
    except OverflowError:
        return None
    if not 1e-150 < factor < 1e150:
        return None
    dimension = _dimension(flat)
    of = "" if dimension else _dimension(_flatten([t for t in terms if t.power > 0]))
    # The brackets of (cd/V)/(cd/V) show what it is a ratio of.
    spelt = _spell(terms if of else flat)
    if exponent:
        spelt = f"10{raised(str(exponent))} {spelt}".replace(" 1/", "/").strip()
    # In a product, such as 1/°C, a temperature is a difference.
    alone = len(flat) == 1 and flat[0][1] == 1 and not exponent
    offset, of = (flat[0][0].offset, flat[0][0].of) if alone else (0.0, of)
    assumed = frozenset(symbol.assumed for symbol, _ in flat if symbol.assumed)
    return Unit(spelt, snap(factor), offset, dimension, of, assumed)


def known_unit(text: str) -> Unit | None:
    """Return the unit if all its symbols are known."""
    return _read(text, rare.known)


def clear_unit(text: str) -> Unit | None:
    """Return the unit if none of its symbols could well be something else, as "t" and "in" can."""
    return _read(text, rare.unmistakable)


def common_unit(text: str) -> Unit | None:
    """Return the unit if its symbols are all common ones."""
    return _read(text, symbols.common) and known_unit(text)


def parse_unit(text: str) -> Unit:
    """Read a unit, however its powers were typeset. An unknown one is a label.

    >>> parse_unit("mm 2")
    Unit(text='mm²', factor=1e-06, offset=0.0, dimension='m^2', of='')
    >>> parse_unit("pC/(m/s<sup>2</sup>)").text, parse_unit("CFU/mL").labels
    ('pC·s²/m', ['CFU'])
    """
    if unit := known_unit(text):
        return unit
    if len(text) > _LONGEST or not re.search(r"[^\W\d_]|[%‰°]", text):
        raise InputError(
            "unknown-unit",
            "{unit} is not a unit. Write one such as MPa, mm^2, mg/kg or 10^-6.",
            unit=quoted(text),
        )
    unit = _read(normalize("NFC", text), rare.known_or_label)
    text = normalize("NFC", " ".join(text.split()))
    if unit and "<" not in text:
        return replace(unit, text=text)
    return unit or label_unit(text)


def label_unit(text: str) -> Unit:
    """Return a unit that converts only to itself."""
    return Unit(text, 1.0, 0.0, f"[{text}]")
