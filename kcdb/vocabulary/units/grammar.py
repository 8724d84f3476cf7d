"""The grammar of a unit: from its text to symbols and their powers.

    unit    = [power of ten] product
    product = factor, {[join], factor}
    factor  = ["√"], (symbol | "(", product, ")"), [power]

All that follows a slash divides, up to the end of its bracket: J/kg K is J/(kg·K).
"""

import html
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from kcdb.vocabulary.typography import SUPERSCRIPTS, lowered, plain, raised
from kcdb.vocabulary.units.symbols import Symbol


class Term(NamedTuple):
    """A symbol or a bracket, raised to a power."""

    base: "Symbol | Sequence[Term]"
    power: Fraction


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


def tidy(text: str) -> str:
    """Write powers, degree signs and spaces in one way, whether from HTML, LaTeX or Unicode."""
    if "<" in text or "&" in text:
        text = re.sub(r"(?i)<sup>(.*?)</sup>", r"^{\1} ", text)
        text = html.unescape(re.sub(r"(?i)<sub>.*?</sub>|</?[a-z]+\b[^<>]*>", "", text))
    text = _RAISED.sub(lambda found: f"^{lowered(found[1])}", plain(text))
    text = _BRACED.sub(lambda found: f"^{(found[1] or found[2]).replace(' ', '')}", text)
    text = re.sub(r"(?:°|(?:\b|(?<=\bm))deg(?:rees?)?\.?|\^\{?o\}?|\bo) ?(?=[CFK]\b)", "°", text)
    text = re.sub(r" (?=[)\]])", "", text.replace("µ ", "µ").replace("′′", "″").replace("”", "″"))
    return text[1:-1].strip() if re.fullmatch(r"\[[^\[\]]*\]|\([^()]*\)", text) else text


def split_scale(text: str) -> tuple[int, str]:
    """Return the power of ten that leads a unit, and the rest."""
    scale = _SCALE.match(text)
    return (int(scale[1]), text[scale.end() :].lstrip(" ·*×")) if scale else (0, text)


def read_terms(text: str, look_up: Callable[[str], Symbol | None]) -> list[Term] | None:
    """Return the terms of a tidy text, or None if it is no unit."""
    found = _product(text, 0, "", look_up)
    return found[0] if found else None


def _product(
    text: str, at: int, closing: str, look_up: Callable[[str], Symbol | None], below: bool = False
) -> tuple[list[Term], int] | None:
    """Read up to a closing bracket or the end. Return the terms and the position after them."""
    terms: list[Term] = []
    sign = 1
    if one := re.match(r"1 ?(?=/)", text[at:]):
        at += one.end()
    while text[at : at + 1] != closing:
        join = _JOIN.match(text, at)
        assert join is not None
        if join["multiplies"] and not terms:
            return None
        sign, at = -1 if join["divides"] else sign, join.end()
        base: Symbol | list[Term] | None
        if bracket := _CLOSING.get(text[at : at + 1]):
            base, at = _product(text, at + 1, bracket, look_up, sign < 0) or (None, at)
        elif name := _SYMBOL.match(text, at):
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
        terms.append(Term(base, power))
    return terms, at + len(closing)


def flatten(terms: Sequence[Term]) -> list[tuple[Symbol, Fraction]]:
    """Multiply out the brackets."""
    flat = []
    for base, power in terms:
        inner = [(base, Fraction(1))] if isinstance(base, Symbol) else flatten(base)
        flat += [(symbol, own * power) for symbol, own in inner]
    return flat


def spell(terms: Sequence[tuple["Symbol | Sequence[Term]", Fraction]]) -> str:
    """Write terms with one slash."""

    def factor(base: "Symbol | Sequence[Term]", power: Fraction) -> str:
        text = base.text if isinstance(base, Symbol) else f"({spell(base)})"
        if power.denominator > 1:
            return f"{text}^({power})"
        return text if power == 1 else text + raised(str(power))

    above = "·".join(factor(base, power) for base, power in terms if power > 0)
    below = [factor(base, -power) for base, power in terms if power < 0]
    if not below:
        return above
    return f"{above or 1}/" + (below[0] if len(below) == 1 else f"({'·'.join(below)})")
