"""What a column's header says that the column holds."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from kcdb.vocabulary.headers import split_header
from kcdb.vocabulary.typography import plain
from kcdb.vocabulary.units.parsing import Unit

_LAB = (
    r"labs?|labor|laborator(?:y|ies|io|ium)|laboratoires?|nmis?|institut(?:e|es|o|ion)?"
    r"|participante?s?|teilnehmer|лаборатория|участник|实验室|機関"
)
_VALUE = (
    r"values?|results?|wert|messwert|ergebnis|valeur|resultat|valor|valore|resultado|risultato"
    r"|значение|результат|测量值|结果|測定値"
)
_UNCERTAINTY = re.compile(
    r"\bunc(?:ert\w*)?\b|unsicherheit|incert|onzekerheid|неопредел|不确定度|不確かさ|^±|^\+/-"
    r"|\b(?:std|standard) ?err(?:or)?\b|^(?:se|sem)$|^(?:expanded|standard|std|combined|exp) u$"
)
_STANDARD = re.compile(r"standard|\bstd\b|\btype$|estandar|tipica|padrao|^sem?$|стандарт|标准|標準")
_EXPANDED = re.compile(r"\bexp\b|expand|erweitert|elargi|estesa|расширен|扩展|拡張")
_COMPONENT = re.compile(r"\btype [ab]\b|\bcmc\b|\bref(?:erence)?\b|\b[kr]crv\b|\bdrift\b")
_SYMBOL = re.compile(
    r"(?:(?:[Rr]el(?:ative)?|[Aa]bs(?:olute)?)\.?[ _])?([uU])[ _]?"
    r"(?:[ci]|c,? ?i|r|rel\.?|abs\.?|lab|x|95|exp|std|value|i-\w+)?"
    r"(?: ?\([^()]*\))?(?: ?/ ?[A-Za-z][-\w]*)?(?: (?:rel|abs)\.?)?"
)
_SIDE = re.compile(
    r"(?:U|(?i:expanded[ _]u))[ _]?(?:(?P<neg>(?i:neg|minus|low(?:er)?)|-)"
    r"|(?i:pos|plus|up(?:per)?|high)|\+)(?:,? ?i)?(?: ?\([^()]*\))?"
)
# 2σ, 2 sigma and (2s) state a coverage factor, and so does 2u.
_SIGMAS = re.compile(
    r"(?<![\w.,])([1-3](?:[.,][0-9]+)?)(?: ?[-×x*·]? ?(?:σ|(?i:sigma|sd)\b)|s(?=\)))"
)
_TIMES_U = re.compile(
    r"^±? ?([1-3](?:[.,][0-9]+)?) ?[×*·]? ?(?:u(?:_?c)?(?![^\W_])|σ|(?i:sigma|sd)\b)"
)
# The uncertainty of a relative humidity is not a relative uncertainty.
_RELATIVE = re.compile(
    r"\brel(?!\w* (?:humid|permi|perme|dens|devi|diff|err|resp|sens|intens))|^u ?r(?:el)?\b"
)
_RELATIVE_PER_CENT = re.compile(r"(?i)% ?\(rel\w*\.?\)|% ?,? ?rel\w*\.?|\brel\w*\.?[ -]?%")
_CAMEL = re.compile(r"(?<=[A-Za-z][a-z])(?=[A-Z][a-z])")  # MeasuredValues
_ARTEFACT = r"art[ei]facts?|samples?|loop|petal"
_DIFFERENCE = re.compile(r"^(?:d|doe)(?: ?ij?| i j| i \w+)?$|deviation|degrees? of equiv|\w kcrv$")
_FROM_NOMINAL = re.compile(r"(?:deviation|difference|departure|offset)\b.* nom(?:inal)?\b")
# A lone d may be a diameter, and a deviation may be from anything.
_SURELY_DOE = re.compile(r"^d ?i|doe|equiv|[kr]?crv|\bref|consensus|assigned|\bmean\b")
_ERROR = re.compile(r"\b(?:error|correction|bias)\b")
_OF_LAB = r"(?: ?(?:lab|nmi|i|x))?"
# The first pattern that fits the whole name gives the role and its rank.
_NAMES = [
    (role, rank, re.compile(pattern))
    for role, rank, pattern in (
        ("k", 2, rf"(?:k|k ?p|k ?95){_OF_LAB}|k (?:factor|value)|.*coverage factor.*"),
        ("k", 2, r"erweiterungsfaktor.*"),
        ("k", 2, r"facteur d elargissement.*|fa[ck]?tor de cobertura.*"),
        ("dof", 2, rf"(?:dof|df|d o f|(?:nu|ν|v|dof) ?eff|nu|ν){_OF_LAB}|.*degrees? of freedom.*"),
        ("u_unit", 2, r"(?:u|unc\w*) units?|units? (?:of )?(?:u|unc\w*)"),
        ("point_unit", 2, r"(?:point|nominal) units?"),
        ("unit", 2, r"(?:value )?units?|einheit|unite|unidade?|unita"),
        ("include", 2, r"(?:is )?(?:include|incl)d?(?: in .*)?|used?(?: in .*)?|contributes?.*"),
        ("include", 1, r"(?:in )?(?:[kr]?crv|ref|reference|reference value)"),
        ("exclude", 2, r"(?:exclude|excl)d?(?: from .*)?|outlier|omit(?:ted)?"),
        ("exclude", 2, r"not (?:used|included|counted)(?: .*)?|not in (?:the )?(?:[kr]?crv|ref.*)"),
        ("date", 2, r"(?:\w+ )?date(?: of .*)?|datum|fecha|data|year"),
        ("other", 0, r"|no|nr|n|row|index|#|e ?n|weights?|w ?i?|comments?|notes?|remarks?"),
        ("lab", 2, rf"(?:{_LAB})(?: ?(?:name|code|id|label|acronym|i)| di| no)?|lablabels"),
        ("point", 2, r"(?:(?:measurement|test|set|calibration) ?)?points?|nominal(?: .*)?|.* nom"),
        ("point", 2, r"measurand|art[ei]fact|analyte|sample|loop|petal|messpunkt|punto|nennwert"),
        ("other", 0, r".*\b(?:ref|reference|range|resolution|correction|cmc)\b.*"),
        ("value", 2, rf"(?:(?:measured|measurement|reported|lab|mean) )?(?:{_VALUE})"),
        ("value", 2, r"[xy] ?i?(?: \w+)?|mean|estimate"),
        ("value", 1, rf".*\b(?:{_VALUE})\b.*"),
        ("lab", 1, rf"(?:\w+ )?(?:{_LAB})(?: \w+)?|name|acronym|organi[sz]ation"),
    )
]


@dataclass(frozen=True)
class Heading:
    """A header, read."""

    text: str  # "U(x) / mL (k = 2)"
    role: str = ""  # "uncertainty"; "" where the header says nothing that is known
    rank: int = 0  # 2 for a role's own name, 1 for a header that only contains it
    kind: str = ""  # "standard", "expanded", or "" for an uncertainty that does not say
    unit: Unit | None = None
    k: float | None = None
    relative: bool = False
    by_case: bool = False  # whether only the case of "u" or "U" gives the kind
    side: str = ""  # "neg" or "pos" for one part of an asymmetric interval


def words(text: str) -> str:
    """Return text in lower case, without accents or punctuation, to compare headers by."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text).casefold())
    return " ".join(re.sub(r"[^\w±#]|_", " ", text.replace("+/-", "±")).split())


def stated_k(text: str) -> set[float]:
    """Return each coverage factor that the text states, as in "(k = 2)" or "2σ"."""
    factors = re.findall(
        r"(?<![^\W_])k ?= ?([0-9]{1,2}(?:[.,][0-9]+)?)", plain(text), re.IGNORECASE
    )
    factors += [*_SIGMAS.findall(text), *_TIMES_U.findall(text)]
    return {float(number.replace(",", ".")) for number in factors}


def names_artefacts(header: str, *, alone: bool = False) -> bool:
    """Whether a header starts with a word for an artefact, or is such a word ``alone``."""
    return bool(re.match(rf"(?:{_ARTEFACT}){'$' if alone else ''}", words(header)))


def surely_names_does(header: str) -> bool:
    """Whether a header of differences says that they are from the reference value."""
    return bool(_SURELY_DOE.search(words(header)))


def names_errors(header: str) -> bool:
    """Whether a header has a word such as "Error", under which an instrument's results stand."""
    return bool(_ERROR.search(words(header)))


def _kind_of_uncertainty(text: str, said: str, letter: str, k: float | None) -> tuple[str, bool]:
    """Return "standard", "expanded" or "", and whether only a convention such as u or U tells."""
    if _EXPANDED.search(said):
        return "expanded", False
    if _STANDARD.search(said):
        return "standard", False
    if re.search(r"(?<![0-9.])9[59](?![0-9])", text):
        return "expanded", False
    if letter:
        return "standard" if letter == "u" else "expanded", True
    if "combined" in said and k is None:
        return "standard", True
    return "", False


@lru_cache(maxsize=4096)
def read_heading(text: str) -> Heading:
    """Read a header.

    >>> heading = read_heading("U(x) / mL (k = 2)")
    >>> heading.role, heading.kind, heading.unit.text, heading.k
    ('uncertainty', 'expanded', 'mL', 2.0)
    """
    if len(text) > 200:
        return Heading(text)
    times_u = _TIMES_U.match(text)
    spelt = f"U{text[times_u.end() :]} (k = {times_u[1]})" if times_u else text
    spelt = _SIGMAS.sub(r"k = \1", spelt)
    spelt, per_cent = _RELATIVE_PER_CENT.subn("%", spelt)
    name, unit = split_header(spelt)
    factors = stated_k(spelt)
    k = min(factors) if len(factors) == 1 else None
    symbol = unicodedata.normalize("NFKC", re.sub(r" ?_ ?\{([^{}]*)\}", r"_\1", name))
    symbol = re.sub(r" _| (?=\))", lambda match: match[0].strip(), symbol)
    # An unknown unit, or a remark, does not change what the column is.
    if not unit:
        symbol = re.sub(r" [(\[][^()]*[)\]]$| / (?!x ?i$|x_).{2,}$", "", symbol)
    said = words(_CAMEL.sub(" ", symbol))
    if side := _SIDE.fullmatch(plain(symbol)):
        return Heading(
            text, "uncertainty", 2, "expanded", unit, k, side="neg" if side["neg"] else "pos"
        )
    letter = _SYMBOL.fullmatch(symbol)
    if "±" in said[1:]:
        return Heading(text, "value", 2, unit=unit, k=k)
    if letter or _UNCERTAINTY.search(said):
        said = words(_CAMEL.sub(" ", name))
        if _COMPONENT.search(said):
            return Heading(text, "other", unit=unit)
        if re.search(r"\bunits?\b", said):
            return Heading(text, "u_unit", 2)
        case = letter or re.search(r"[ (,]([uU])(?:_?c)?(?![^\W_])", name)
        kind, by_case = _kind_of_uncertainty(text, said, case[1] if case else "", k)
        relative = bool(per_cent or _RELATIVE.search(said) or (letter and "/" in symbol))
        of_difference = re.search(r"\( ?[dD]|deviation|\bdoe\b", name)
        rank = 1 if of_difference else 2
        return Heading(text, "uncertainty", rank, kind, unit, k, relative, by_case)
    if re.fullmatch(r"sd|s|std ?dev|standard deviation|σ|sigma|err(?:or)?", said):
        return Heading(text, "spread", 1, unit=unit, k=k)
    if re.fullmatch(r"u ?(?:[ab]|ref|r?k?crv|cmc)|d ?i? ?j? u d ?i? ?j?", said):
        return Heading(text, "other", unit=unit)
    if _FROM_NOMINAL.search(said):
        return Heading(text, "value", 1, unit=unit, k=k)
    if _DIFFERENCE.search(said) and not re.match(r"in|use|excl|contrib|not ", said):
        return Heading(text, "difference", 1, unit=unit, k=k)
    for role, rank, pattern in _NAMES:
        if said and pattern.fullmatch(said):
            return Heading(text, role, rank, unit=unit, k=k)
    return Heading(text, unit=unit, k=k)
