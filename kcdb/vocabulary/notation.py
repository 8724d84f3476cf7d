"""The grammar of one printed number, under a given decimal mark."""

import math
import re
from typing import Literal, NamedTuple

from kcdb.vocabulary.typography import SUPERSCRIPTS, lowered, plain
from kcdb.vocabulary.units.parsing import clear_unit, common_unit

Mark = Literal[".", ","]


class Printed(NamedTuple):
    """A number as its source gives it."""

    value: float  # 20002.44
    step: float  # 0.01, one unit of the last printed digit
    text: str  # "20 002,44"
    uncertainty: "Printed | None" = None  # from 7062(4) or (-0.10 ±0.42) mL
    unit: str | None = None  # "mL", where the cell itself holds one
    upper: "Printed | None" = None  # the 0.3 of 10.2 +0.3/-0.1, whose ``uncertainty`` is 0.1


LONGEST = 200

_DIGITS = r"(?:[0-9]|[.,][0-9])(?:[0-9.,']| (?=[0-9]))*"
_NUMBER = rf"(?:[-+] ?)?{_DIGITS}"
_POWER = r"\^ ?\{ ?[-+]?[0-9]+ ?\}|\^\([-+]?[0-9]+\)|\^[-+]?[0-9]+|[⁻⁺]?[⁰¹²³⁴-⁹]+|- ?[0-9]+"
_EXPONENT = rf" ?[eE][-+]?[0-9]+|[dD][-+][0-9]+| ?[×xX*·] ?10 ?(?:{_POWER})"
_PLUS_MINUS = r" ?(?:±|\+/-|\+-) ?"
_FORMS = [
    re.compile(pattern)
    for pattern in (
        rf"\( ?(?P<x>{_NUMBER}){_PLUS_MINUS}(?P<u>{_DIGITS}) ?\)(?P<both>{_EXPONENT})?(?P<rest>.*)",
        rf"(?P<x>{_NUMBER}) ?\((?P<concise>{_DIGITS})\)(?P<both>{_EXPONENT})?(?P<rest>.*)",
        rf"(?P<x>{_NUMBER})(?P<xe>{_EXPONENT})?(?P<first>[^±]*?){_PLUS_MINUS}"
        rf"(?P<u>{_DIGITS})(?P<ue>{_EXPONENT})?(?P<rest>.*)",
        rf"(?:{_PLUS_MINUS})?(?P<x>{_NUMBER})(?P<both>{_EXPONENT})?(?P<rest>.*)",
    )
]
_SIDE = rf"[-+] ?{_DIGITS}"
_ASYMMETRIC = re.compile(
    rf"(?P<x>{_NUMBER}) ?(?P<opens>[(\[])? ?(?:[_^]\{{)?(?P<a>{_SIDE})\}}?(?: ?[/;] ?|, | ?)"
    rf"(?:[_^]\{{)?(?P<b>{_SIDE})\}}? ?(?(opens)[)\]])(?P<rest>.*)"
)
_TWO_UNITS = re.compile(rf"(?P<x>[^±]+?){_PLUS_MINUS}(?P<u>{_DIGITS}[^±]+)")
_ANGLE = re.compile(
    r"([-+]?) ?([0-9]{1,3}) ?° ?([0-9][0-9.,]*) ?['′](?: ?([0-9][0-9.,]*) ?(?:[″\"”]|''|′′))?"
)
_LETTERS = "ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿ"
_SYMBOL_NOTE = re.compile(
    rf"(?: ?(?:[*†‡§#{_LETTERS}]++\)?|\[\^?\w{{1,3}}\]|\([a-f*]\)|\^\{{?\(?[a-z*†]\)?\}}?"
    rf"|\^\{{\(?[0-9]{{1,2}}\)\}}|⁽?[{SUPERSCRIPTS[:10]}]+[⁾)]))+$"
)
# After a unit a raised digit is a power, so this counts only straight after the number.
_DIGIT_NOTE = re.compile(rf" ?(?:[{SUPERSCRIPTS[:10]}]+|\^\{{[0-9, ]+\}}|\^[0-9]+)")


def _mantissa(mark: str, group: str) -> re.Pattern[str]:
    mark, group = re.escape(mark), re.escape(group)
    whole = (
        rf"[0-9]*|[1-9][0-9]{{0,2}}(?:(?:{group}[0-9]{{3}})+|(?:[ '][0-9]{{3}})+)"
        r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}(?=\.|$)"  # lakhs and crores
    )
    fraction = r"[0-9]*|(?:[0-9]{3}[ '])+[0-9]{1,4}"
    return re.compile(rf"([-+]?) ?({whole})(?:{mark}({fraction}))?")


_MANTISSA = {".": _mantissa(".", ","), ",": _mantissa(",", ".")}
_NOT_DIGIT = re.compile("[^0-9]")


def _exponent(text: str | None) -> int:
    if not text:
        return 0
    text = re.sub(r"^ ?[×xX*·] ?10", "", text)
    return int(re.sub(r"[^-+0-9]", "", lowered(text)))


def _scaled(digits: str, exponent: int, mark: Mark) -> tuple[float, int] | None:
    """Return the value, and the power of ten of its last digit."""
    match = _MANTISSA[mark].fullmatch(digits)
    if not match or (mark == "," and digits.count(",") > 1):
        return None

    whole, fraction = _NOT_DIGIT.sub("", match[2]), _NOT_DIGIT.sub("", match[3] or "")
    last = exponent - len(fraction)
    if not whole + fraction or abs(last) > 300:
        return None
    value = float(f"{match[1]}{whole}{fraction}e{last}")
    return (value, last) if math.isfinite(value) else None


def _angle(parts: re.Match[str], text: str, mark: Mark) -> Printed | None:
    """Read degrees, minutes and seconds as degrees."""
    sign, degrees, minutes, seconds = parts.groups()
    last = _scaled(seconds or minutes, 0, mark)
    if last is None or last[0] >= 60 or (seconds and not (minutes.isdigit() and int(minutes) < 60)):
        return None
    per_degree = 3600 if seconds else 60
    whole = int(degrees) * per_degree + (60 * int(minutes) if seconds else 0)
    value = (whole + last[0]) / per_degree
    return Printed(-value if sign == "-" else value, 10.0 ** last[1] / per_degree, text, None, "°")


def read_whole(text: str, mark: Mark) -> Printed | None:
    """Read a result that may have a rare unit, or an uncertainty with two sides or its own unit.

    >>> number = read_whole("23 ± 10 %", ".")
    >>> number.value, number.unit, number.uncertainty.value, number.uncertainty.unit
    (23.0, None, 10.0, '%')
    """
    if len(text) > LONGEST:
        return None
    if number := read(text, mark, rare=True):
        return number
    tidy = _SYMBOL_NOTE.sub("", plain(text))
    if parts := _ASYMMETRIC.fullmatch(tidy):
        return _asymmetric(parts, text, mark)
    if parts := _TWO_UNITS.fullmatch(tidy):
        value, size = (read(parts[name], mark, rare=True) for name in ("x", "u"))
        if not (value and size and size.unit) or value.uncertainty or size.uncertainty:
            return None
        # In 1.2 ± 0.3 × 10⁻⁶ g the power may or may not belong to both.
        if value.unit or not re.search(_EXPONENT, parts["u"]):
            return value._replace(text=text, uncertainty=size._replace(text=text))
    return None


def _asymmetric(parts: re.Match[str], text: str, mark: Mark) -> Printed | None:
    sides = {side[0]: side[1:].strip() for side in (parts["a"], parts["b"])}
    unit = parts["rest"].strip()
    known = clear_unit(unit)
    if len(sides) < 2 or known is None or known.relative or unit[:1].isdigit():
        return None
    # The 3 of 10.2(+3/-1) may count in last digits.
    if mark in parts["x"] and parts["opens"] and mark not in parts["a"] + parts["b"]:
        return None
    value, down, up = (
        read(f"{digits} {unit}", mark, rare=True) for digits in (parts["x"], sides["-"], sides["+"])
    )
    if not (value and down and up):
        return None
    return value._replace(
        text=text, uncertainty=down._replace(text=text), upper=up._replace(text=text)
    )


def read(text: str, mark: Mark, *, rare: bool = False) -> Printed | None:
    """Return the cell's number with ``mark`` as the decimal mark, or None if it has none."""
    if len(text) > LONGEST:
        return None
    tidy = _SYMBOL_NOTE.sub("", plain(text)).lstrip("*†‡'")
    if angle := _ANGLE.fullmatch(tidy):
        return _angle(angle, text, mark)
    if re.match(r"10 ?(?:⁻|\^ ?\{?-)", tidy):
        tidy = f"1×{tidy}"
    elif re.match(r"10 ?[⁰¹²³⁴-⁹^]", tidy):
        return None  # a power of ten, or ten with a footnote
    match = next(filter(None, (form.fullmatch(tidy) for form in _FORMS)), None)
    if match is None:
        return None
    parts = match.groupdict()
    rest = parts["rest"]
    if note := _DIGIT_NOTE.match(rest):
        if parts["x"].endswith(".10"):
            return None  # 4.10⁶ is how some write 4·10⁶
        rest = rest[note.end() :]
    unit = rest.strip() or None
    known = (clear_unit if rare else common_unit)(unit) if unit else None
    if unit and (known is None or unit in ("a", "d", "y") or unit[0] in "0123456789([×x*·"):
        return None
    if "first" in parts:
        first = parts["first"].strip()
        # In 20 ± 3 % and in 1.2 ± 0.3 × 10⁻⁶ the ending may or may not belong to both.
        loose_power = parts["ue"] and not parts["xe"] and parts["ue"].strip()[0] not in "eEdD"
        if loose_power or (first != unit if first else known and known.relative):
            return None
    both = parts.get("both")
    value = _scaled(parts["x"], _exponent(both or parts.get("xe")), mark)
    # Nobody groups the thousands of 1.950e3.
    grouped = ("," if mark == "." else ".") in parts["x"] and mark not in parts["x"]
    if value is None or (grouped and (both or parts.get("xe"))):
        return None
    uncertainty = None
    if digits := parts.get("u") or parts.get("concise"):
        in_last_digits = "concise" in parts and mark not in digits
        size = _scaled(
            digits, value[1] if in_last_digits else _exponent(both or parts.get("ue")), mark
        )
        if size is None:
            return None
        uncertainty = Printed(size[0], float(f"1e{size[1]}"), text, None, unit)
    return Printed(value[0], float(f"1e{value[1]}"), text, uncertainty, unit)
