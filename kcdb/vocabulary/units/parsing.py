"""What a printed unit means."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from kcdb.errors import InputError
from kcdb.vocabulary.typography import quoted, raised
from kcdb.vocabulary.units import grammar, symbols

# Amount, mass and volume fractions.
_COMPOSITIONS = ("mol", "kg", "m^3")
_LONGEST = 80
_PURE_NUMBER = re.compile(r"(?i)\(?(?:dimension (?:1|one)|dimensionless|unitless)\)?")
_LEVEL = re.compile(r"dB,? ?(?:\( ?re[fl]?[.:]? (.+)\)|re[fl]?[.:]? (.+)|\(([AC])\))")


@dataclass(frozen=True)
class Unit:
    """A value ``x`` in this unit is ``x * factor + offset`` in SI base units."""

    text: str  # "mm²"
    factor: float  # 1e-06
    offset: float  # 273.15 for °C, -30 for dBm, else 0
    dimension: str  # "m^2"; "" for a pure number
    of: str = ""  # what cancels in a ratio: "mol" in µmol/mol; what a level refers to: "W" in dBm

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
    if known := symbols.LEVELS.get(name := text.replace("u", "µ")):
        return Unit(name, 1.0, known[1], "dB", known[0])
    if not (found := _LEVEL.fullmatch(text)):
        return None
    reference = found[1] or found[2]
    return Unit(
        f"dB re {reference}" if reference else text, 1.0, 0.0, "dB", found[3] or f"re {reference}"
    )


@lru_cache(maxsize=4096)
def _read(text: str, rare: bool) -> Unit | None:
    if len(text) > 3 * _LONGEST or len(text := grammar.tidy(text)) > _LONGEST:
        return None
    if text in ("", "1") or _PURE_NUMBER.fullmatch(text):
        return Unit(text and "1", 1.0, 0.0, "")
    if level := _level(text):
        return level
    exponent, text = grammar.split_scale(text)
    terms = grammar.read_terms(text, symbols.any_symbol if rare else symbols.common)
    if terms is None:
        return None
    flat = grammar.flatten(terms)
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
    of = "" if dimension else _dimension(grammar.flatten([t for t in terms if t.power > 0]))
    # The brackets of (cd/V)/(cd/V) show what it is a ratio of.
    spelt = grammar.spell(terms if of else flat)
    if exponent:
        spelt = f"10{raised(str(exponent))} {spelt}".replace(" 1/", "/").strip()
    # In a product, such as 1/°C, a temperature is a difference.
    alone = len(flat) == 1 and flat[0][1] == 1 and not exponent
    return Unit(spelt, snap(factor), flat[0][0].offset if alone else 0.0, dimension, of)


def common_unit(text: str) -> Unit | None:
    """Return the unit if its symbols are all common ones. This never imports pint."""
    return _read(text, False)


def parse_unit(text: str) -> Unit:
    """Read a unit, however its powers were typeset.

    >>> parse_unit("mm 2")
    Unit(text='mm²', factor=1e-06, offset=0.0, dimension='m^2', of='')
    >>> parse_unit("pC/(m/s<sup>2</sup>)").text
    'pC·s²/m'
    """
    unit = _read(text, False) or _read(text, True)
    if unit is None:
        raise InputError(
            "unknown-unit",
            "{unit} is not a known unit. Write it with SI symbols in their proper case, such as"
            " MPa, mm^2, mg/kg or 10^-6.",
            unit=quoted(text),
        )
    return unit
