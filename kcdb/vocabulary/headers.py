"""Split a column's header into the quantity's name and its unit."""

import re
from collections.abc import Iterator
from functools import lru_cache

from kcdb.vocabulary.typography import plain
from kcdb.vocabulary.units.parsing import Unit, clear_unit, common_unit, parse_unit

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
_SYMBOL_FIRST = re.compile(r"\(?([A-Za-z]{1,2})\)?( ?)/ ?(.+)")
# What each of these units is customarily divided by. Over anything else, its letter is a symbol.
_QUOTIENTS = {
    "g": "L,g,mol,s,m,m²,m² s",
    "m": "s,s²,m,K",
    "s": "s",
    "L": "s,L,g,mol,m² s",
    "N": "m,m²,A,V",
    "Pa": "s,K,m,V",
    "V": "m,V,W,Pa,K,A,T,lx,N,g,s,m/s²,Hz^0.5",
    "A": "W,lx,lm,A,V,Hz^0.5",
    "W": "m²,K,m K,m² K,sr,W,m² sr,m³,m³ sr",
    "J": "K,g,mol,g K,mol K,m²,m³",
    "C": "g,N,Pa,m/s²",
    "K": "W,s,m,K",
    "Bq": "g,L,m²",
    "Gy": "s,C,Gy",
    "Sv": "s,Gy",
    "Hz": "Hz,s,K",
    "F": "F",
    "H": "H",
}
# These are units in "Conductivity S/m" and "mS / cm", but not in "Stroke S / m".
_CLOSE_QUOTIENTS = {
    "A": "m,m²",
    "W": "m,g",
    "C": "mol,m²",
    "S": "m",
    "F": "m",
    "H": "m",
    "T": "m,A",
}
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


def _is_customary(above: Unit, below: Unit, quotients: dict[str, str]) -> bool:
    return any(
        parse_unit(top).dimension == above.dimension
        and below.dimension in (parse_unit(text).dimension for text in bottoms.split(","))
        for top, bottoms in quotients.items()
    )


def _symbol_and_unit(text: str, name: str, like: Unit | None, *, bracketed: bool) -> str | None:
    """Return the "g" of "m / g" after the name "Mass", but None for "m / s" after "Speed".

    The first is the SI Brochure's form: a quantity, its symbol, and its unit after a slash.
    """
    parts = _SYMBOL_FIRST.fullmatch(text)
    if not parts:
        return None
    letters, spaced, rest = parts.groups()
    above, below, whole = clear_unit(letters), clear_unit(rest), clear_unit(text)
    if not (above and below and whole):
        return None
    is_initial = letters != "g" and letters.upper() in (word[0].upper() for word in name.split())
    if like and like.dimension and like.dimension in (whole.dimension, below.dimension):
        is_symbol = like.dimension != whole.dimension
    elif re.fullmatch("d[^B]|T.", letters):
        is_symbol = True
    elif _is_customary(above, below, _QUOTIENTS) or letters == "dB":
        is_symbol = is_initial and bool(spaced)
    elif _is_customary(above, below, _CLOSE_QUOTIENTS):
        is_symbol = len(letters) == 1 and (is_initial or bool(spaced))
    else:
        is_symbol = bool(spaced) or (len(letters) == 1 and (is_initial or not bracketed))
    return rest if is_symbol else None


def _is_quotient(text: str, name: str, like: Unit | None) -> bool:
    """Whether a text that starts like "W/(m K)" or "mg / kg" is one unit."""
    is_unit = _SYMBOL_FIRST.fullmatch(text) and clear_unit(text)
    return bool(is_unit) and not _symbol_and_unit(text, name, like, bracketed=False)


def _readings(text: str, like: Unit | None) -> Iterator[tuple[str, str, bool]]:
    """Yield the candidates, each without a symbol that leads its unit."""
    # Alone, "A / W" is a symbol and a unit, unless the column beside it shows otherwise.
    whole = clear_unit(text)
    fits = like and whole and like.dimension and like.dimension == whole.dimension
    if (fits or re.match(r"[^uU]\w ?/|\w/\(", text)) and _is_quotient(text, "", like):
        yield "", text, True
    last = re.fullmatch(r"(.+) ([A-Za-z] ?/ ?\(.*\))", text)
    if last and _is_quotient(last[2], last[1], like):
        yield last[1], last[2], True
    for name, symbol, sure in _candidates(text):
        before = text[: text.rfind(symbol)]
        rest = None
        if name and not before.rstrip(" ([").endswith("/"):
            rest = _symbol_and_unit(symbol, name, like, bracketed=before.endswith(("(", "[")))
        if rest is None:
            yield name, symbol, sure
        elif text.endswith(symbol):
            yield text.removesuffix(rest), rest, True
        else:
            yield name, rest, True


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
def split_header(
    header: str, like: Unit | None = None, *, rare: bool = False
) -> tuple[str, Unit | None]:
    """Return a header without its unit and coverage, and the unit if it states one.

    That is a common unit, or with ``rare`` any that cannot well be something else.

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
    for name, symbol, sure in _readings(text, like):
        # "D × 10⁶" is in millionths to some authors and in millions to others.
        power = re.match(r"[(\[]?([×x*·])? ?10(?:\^\{?\+?[0-9]|[⁰¹²³⁴-⁹])", symbol)
        if not symbol or (power and (power[1] or name.endswith(("×", "*", "·", " x")))):
            continue
        unit = common_unit(symbol)
        # A word or two letters need a slash or a bracket to be a rare unit.
        if rare and not unit and (sure or not re.search(r"(?<![\w%])[a-z]{3}|^\w\w$", symbol)):
            unit = clear_unit(symbol)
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


def any_unit_in_header(text: str, like: Unit | None = None) -> Unit | None:
    """Do as ``unit_in_header`` does, but know the rare units too, which extraction must not.

    >>> [str(any_unit_in_header(header)) for header in ("Viscosity ν / cSt", "Flow meter")]
    ['cSt', 'None']
    """
    return split_header(text, like, rare=True)[1]
