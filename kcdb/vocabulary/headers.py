"""Split a column's header into the quantity's name and its unit."""

import re
from collections.abc import Iterator
from functools import lru_cache

from kcdb.vocabulary.typography import plain
from kcdb.vocabulary.units.parsing import Unit, common_unit

_COVERAGE = re.compile(
    r"[,;]? ?(?:\b(?:at|for|with) )?[(\[]? ?\bk ?= ?[0-9]+(?:[.,][0-9]+)?(?: ?[)\]])?"
    r"|[,;]? ?[(\[]?(?<![\w.,^{-])[1-3] ?(?:σ|sigma\b|sd\b)(?: ?[)\]])?"
    r"|[,;]? ?(?:\bat )?[(\[]?(?:\bp ?= ?)?(?<![0-9])(?:68|9[059])(?:[.,][0-9]+)? ?%(?: ?[)\]])?",
    re.IGNORECASE,
)
# "% rel." and "rel. %" are per cent, and the word belongs to the name.
_RELATIVE_FRACTION = re.compile(
    r"(%|‰|ppm),? ?rel(?:ative|\.|\b)|\brel(?:ative|\.)?[ -]?(%|‰|ppm)", re.IGNORECASE
)
_MARKS = re.compile(r"[ *†‡]+$")
_BRACKETED = re.compile(r"\[([^\[\]]+)\]|\(((?:[^()]|\((?:[^()]|\([^()]*\))*\))+)\)")
_LEAD_IN = re.compile(r"/| (?:in|en|em) |, | |_|(?=[×*·] ?10)|(?=%)", re.IGNORECASE)
# Each is a unit by the rules, and something else at the head of a column.
_NOT_UNITS = re.compile(
    r"u[A-Z]\w?|u[sm]|[dT][A-Za-z]|min|days?|months?|years?|yr|sec|deg|[ady]|1|[A-Za-z] ?[0-9]"
    r"|[cfp][A-Z]|[A-Za-z]( [A-Za-z])+"
)
# V/mL is a volume in millilitres, though g/mL and m/s are units as they stand.
_SYMBOL_OVER_UNIT = re.compile(
    r"(?!g/|m/s|L/(?:s|min|h)\b|[NVW]/m\b|J/|V/V)[A-Za-z]\w? ?/(?<!\w\w/)"
)
# The same holds for m (kg) and T [K].
_NAME_AND_BRACKET = re.compile(r"[^\W\d]+\d? ?[(\[](?!.*[)\]] ?[\^⁻-])")
_UNCERTAINTY = re.compile(r"(?:^|[ /])(?:[uUsσ]|u_?\{?[a-zA-Z]\}?)$")


# In value_g the g is a unit, though in x_g it may be an index, and in result_A an artefact.
_SNAKE = re.compile(r"[^\W\d_]{3}_(?:[gmsKVLlNWJ]|u[msAV])$")


def _from_snake_case(text: str) -> str:
    """Read mg_per_kg and mg_kg as quotients, and kN_m and mPa_s as products."""
    text = text.replace("_per_", "/").replace("deg_", "deg")
    first, _, rest = text.partition("_")
    if rest and common_unit(first) and not _NOT_UNITS.fullmatch(first):
        if first.endswith(("N", "Pa")):
            return f"{first}·{rest}"
        if len(first) > 1 or first == "g":
            return f"{first}/{rest}"
    return text


def _ends_in_unit_and_slash(text: str) -> bool:
    match = re.search(r"\S ?[/ ] ?(\([^()]+\)|[^\s/()]+)/$", text)
    return bool(match and common_unit(match[1]) and ("/" in text[:-1] or len(match[1]) > 1))


def _candidates(text: str) -> Iterator[tuple[str, str, bool]]:
    """Yield each name and unit that the header could be, and whether the form is a sure one."""
    if text.startswith("/"):
        yield "", text[1:].strip(), True
    elif not _SYMBOL_OVER_UNIT.match(text) and not _NAME_AND_BRACKET.match(text):
        yield "", text, False
    for match in reversed(list(_BRACKETED.finditer(text))):
        before, after = text[: match.start()], text[match.end() :]
        inside = re.sub(r"^in ", "", (match[1] or match[2]).strip())
        # The last bracket of pC/(m/s²) is only a part of the unit.
        if _ends_in_unit_and_slash(before):
            continue
        if not after.strip() or after.lstrip()[0] in "([,":
            argument = match[2] is not None and _UNCERTAINTY.search(before)
            yield before.rstrip(" /") + after, inside, not argument
    for match in _LEAD_IN.finditer(text):
        before, after = text[: match.start()], text[match.end() :].strip()
        # In "Area at 4 MPa" the unit is the nominal point's.
        nominal = match[0] == " " and re.search(r"(?<![\w^{-])[0-9.,]+$", before)
        if after.startswith("/") or (nominal and after[:1] not in "×*·"):
            continue
        if match[0] == "/":
            ratio = _UNCERTAINTY.search(before) or before.endswith(")")
            yield before, after, not ratio
        elif match[0] == "_":
            yield before, _from_snake_case(after), bool(_SNAKE.search(text) and "_" not in after)
        else:
            yield before, after, len(match[0]) > 1


@lru_cache(maxsize=4096)
def split_header(header: str, like: Unit | None = None) -> tuple[str, Unit | None]:
    """Return a header without its unit and coverage, and the unit if it states one.

    >>> name, unit = split_header("U(x) / mL (k = 2)")
    >>> name, unit.text
    ('U(x)', 'mL')
    """
    if len(header) > 300:
        return header, None
    text = plain(header)
    text = re.sub(r"\(([^()]*?)[,;] ?(k ?= ?[0-9.,]+|[1-3] ?(?:σ|sigma|SD))\)", r"(\1) (\2)", text)
    text = re.sub(r"\((k ?= ?[0-9]+(?:[.,][0-9]+)?)[,;] ?([^()]+)\)", r"(\2) (\1)", text)
    if _RELATIVE_FRACTION.search(text):
        text = "relative " + _RELATIVE_FRACTION.sub(lambda match: match[1] or match[2], text)
    text = _MARKS.sub("", " ".join(_COVERAGE.sub(" ", text).split()))
    for name, symbol, sure in _candidates(text):
        # "D × 10⁶" is in millionths to some authors and in millions to others.
        power = re.match(r"[(\[]?([×x*·])? ?10(?:\^\{?\+?[0-9]|[⁰¹²³⁴-⁹])", symbol)
        if not symbol or (power and (power[1] or name.endswith(("×", "*", "·", " x")))):
            continue
        unit = common_unit(symbol)
        if unit is None or not unit.text:
            continue
        doubtful = (len(symbol) == 1 and symbol not in "%‰Ω″′") or _NOT_UNITS.fullmatch(symbol)
        fits = like is not None and like.dimension == unit.dimension and bool(like.dimension)
        if fits and not name and symbol != str(like) and re.match("[uUdsk]", symbol):
            fits = False
        # u(V) is the uncertainty of V, even if V is in millivolts.
        if symbol != "g" and f"({symbol})" in text and not sure:
            fits = False
        if symbol in ("a", "d", "y", "1") and not fits:
            continue
        if sure or fits or not doubtful:
            return name.strip(" /,"), unit
    return text, None


def unit_in_header(text: str, like: Unit | None = None) -> Unit | None:
    """Return the unit that a column's header states, or None where that is not sure.

    "u(g)" may be in grams or be the uncertainty of g. ``like``, the unit of a column that belongs
    with this one, settles such a case.

    >>> [str(unit_in_header(header)) for header in ("x_i / mm ²", "D_i(ppm)", "u(V)", "A")]
    ['mm²', 'ppm', 'None', 'None']
    """
    return split_header(text, like)[1]
