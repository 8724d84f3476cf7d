"""Printed numbers. The decimal mark is decided for a column, and never guessed."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from statistics import median

from kcdb import notes
from kcdb.errors import InputError
from kcdb.messages import Message
from kcdb.vocabulary.notation import LONGEST, Mark, Printed, read, read_whole
from kcdb.vocabulary.typography import plain, quoted

__all__ = ["Mark", "Printed"]

_MISSING = re.compile(
    r"[-_./…]*|n[./]? ?[ad]\.?|#n/a|nan|null|none|nil|missing|no (?:data|result)"
    r"|not (?:appl\.?|applicable|available|measured|reported)",
    re.IGNORECASE,
)
# A plain number, such as -1.5 or 2e-6, with its decimal mark left open.
_PLAIN = r"[-+]?+[0-9]{1,40}+(?:%s[0-9]{1,40}+)?+(?:[eE][-+]?+[0-9]{1,2}+)?+"
_PLAIN_CELL = re.compile(_PLAIN % "[.,]")
_PLAIN_LINES = {mark: re.compile(rf"\n(?:{_PLAIN % re.escape(mark)}\n)++") for mark in ".,"}
# With this many digits on either side, a mark cannot be a thousands separator.
_SHOWS = {
    mark: re.compile(
        r"\n[-+−]?(?:(?:0|[0-9]{4,}+|[0-9]{1,3}+(?:[ '\u00a0\u202f\u2009][0-9]{3})++)M[0-9]++"
        r"|[0-9]{1,3}+(?:G[0-9]{3})++M[0-9]++"
        r"|[0-9]++M(?:[0-9]{1,2}+|[0-9]{4,}+|[0-9]++[eE][-+]?[0-9]++))(?=\n)".replace(
            "M", re.escape(mark)
        ).replace("G", re.escape(group))
    )
    for mark, group in (".,", ",.")
}
# Read from text, since 10.0**power is not always the nearest double.
_STEPS = {power: float(f"1e{power}") for power in range(-140, 100)}
_GLYPH = re.compile(r"\(cid:[0-9]+\)|[\x00-\x08\x0e-\x1f\x7f-\x9f\xad\ue000-\uf8ff\ufffd?□■]")
_LIMIT = re.compile(r"(?:[<>]=?|[≤≥⩽⩾]) ?[-+.,]?\w[^<>]*|(?i:below |b)(?:LO[DQ]|DL)")
_DIGIT = re.compile(r"\d")
_NAMES = {".": "point", ",": "comma"}

_WITHOUT_MARK = re.compile(r"[-+0-9 eE]+")


class CellError(InputError):
    """A cell cannot be read. The message has the cause and the fix; the caller adds the place."""

    def __init__(self, message: Message, index: int | None = None) -> None:
        super().__init__(message)
        self.index = index


class NumberError(CellError):
    """A cell cannot be read as a number."""


class Stored(str):
    """A number that its file holds as a number, so that its point is certainly a decimal point."""

    __slots__ = ()


def is_missing(text: str) -> bool:
    """Whether the cell says that there is no value, as "", "---" and "N.A." do."""
    return not text or (
        not text[0].isdigit() and len(text) < 40 and bool(_MISSING.fullmatch(plain(text)))
    )


def looks_numeric(text: str) -> bool:
    """Whether the cell is a number under either decimal mark, even one with a damaged sign."""
    if _PLAIN_CELL.fullmatch(text):
        return True
    if len(text) > LONGEST or text[:1].isalpha() or not _DIGIT.search(text):
        return False
    text = _GLYPH.sub("-", text)
    return read(text, ".") is not None or read(text, ",") is not None


def looks_like_result(text: str) -> bool:
    """Whether the cell is a number, or a result that ``read_whole`` reads.

    Extraction finds a document's cells by ``looks_numeric``, so that must not learn new forms.
    """
    if looks_numeric(text):
        return True
    if text[:1].isalpha() or not _DIGIT.search(text):
        return False
    return bool(read_whole(text, ".") or read_whole(text, ","))


def is_limit(text: str) -> bool:
    """Whether the cell gives only a bound, as "<10" and "< LOD" do."""
    return bool(_LIMIT.fullmatch(plain(text[:LONGEST])))


def decimal_shown(cells: Iterable[str]) -> set[Mark]:
    """Return the marks that some cell uses in a way that can only be a decimal mark."""
    joined = "\n" + "\n".join(cells) + "\n"
    marks: tuple[Mark, Mark] = (".", ",")
    return {mark for mark in marks if mark in joined and _SHOWS[mark].search(joined)}


def parse_number(text: str, decimal: Mark | None = None) -> Printed:
    """Read one number.

    >>> parse_number("20 002,44")[:2], parse_number("7062(4)").uncertainty.value
    ((20002.44, 0.01), 4.0)
    """
    try:
        (number,) = parse_column([text], decimal)
    except NumberError as error:
        error.index = None
        raise
    if number is None:
        cell = quoted(text) if text else "none"
        raise NumberError(
            Message("number-needed", "A number is needed, but there is {cell}.", cell=cell)
        )
    return number


def parse_column(
    texts: Sequence[str],
    decimal: Mark | None = None,
    *,
    hint: Mark | None = None,
    whole: bool = False,
) -> list[Printed | None]:
    """Read a column of numbers, with None where one is missing.

    ``decimal`` is the user's word on the mark. ``hint`` is what the rest of the table shows: it
    counts only where the column holds nothing but cells such as 1.950, which can be read two ways.
    With ``whole``, the caller can use all that ``read_whole`` finds in a cell.
    """
    if plain_numbers := parse_plain(texts, decimal, hint):
        return list(map(Printed, *plain_numbers, texts))
    return _parse_any(texts, decimal, hint, read_whole if whole else read)


def parse_plain(
    texts: Sequence[str], decimal: Mark | None, hint: Mark | None
) -> tuple[Iterator[float], Iterator[float]] | None:
    """Return the values and the worth of their last digits, if all cells are like -1.5 or 2e-6.

    Most columns are so, and need not go through the whole grammar. The result is None for any
    other column, and for one whose decimal mark is open to doubt.

    >>> values, steps = parse_plain(["-1,50", "2e-6"], None, None)
    >>> list(values), list(steps), parse_plain(["1.950"], None, None)
    ([-1.5, 2e-06], [0.01, 1e-06], None)
    """
    lines = "\n" + "\n".join(texts) + "\n"
    mark: Mark = decimal or ("," if "," in lines else ".")
    if not _PLAIN_LINES[mark].fullmatch(lines) or lines.count("\n") != len(texts) + 1:
        return None
    if not (decimal or hint == mark or mark not in lines or _SHOWS[mark].search(lines)):
        return None
    numbers = lines.replace(",", ".").lower().split()
    return map(float, numbers), map(_step, numbers)


def _step(number: str) -> float:
    """Return the worth of the last digit of a plain number such as "1.5e-6"."""
    mantissa, _, exponent = number.partition("e")
    decimals = len(mantissa.partition(".")[2])
    return _STEPS[int(exponent or 0) - decimals]


def _parse_any(
    texts: Sequence[str],
    decimal: Mark | None,
    hint: Mark | None,
    read_cell: Callable[[str, Mark], Printed | None],
) -> list[Printed | None]:
    numbers: list[Printed | None] = [None] * len(texts)
    witness: dict[Mark, int] = {}
    open_cells: list[tuple[int, dict[Mark, Printed]]] = []
    for index, text in enumerate(texts):
        if is_missing(text):
            continue
        point = read_cell(text, ".")
        if point and (isinstance(text, Stored) or _WITHOUT_MARK.fullmatch(text)):
            numbers[index] = point
            continue
        comma = read_cell(text, ",")
        if point and comma:
            if point == comma:
                numbers[index] = point
            else:
                open_cells.append((index, {".": point, ",": comma}))
            continue
        if not point and not comma:
            raise NumberError(_why_not(text), index)
        mark: Mark = "." if point else ","
        if decimal and mark != decimal:
            why = Message(
                "other-decimal-mark",
                "{cell} is not a number with a decimal {mark}, which is the mark that was given."
                " Correct the cell or the mark.",
                cell=quoted(text),
                mark=_NAMES[decimal],
            )
            raise NumberError(why, index)
        numbers[index] = point or comma
        witness.setdefault(mark, index)
    if len(witness) > 1:
        first, second = sorted(witness.values())
        raise NumberError(_mixed(texts[second], texts[first]), second)
    if open_cells:
        settled = decimal or next(iter(witness), None) or hint
        if settled is None:
            index, readings = open_cells[0]
            low, high = sorted((number.value for number in readings.values()), key=abs)
            why = Message(
                "decimal-mark-unclear",
                "{cell} could be {low:.15g} or {high:.15g}, and no other cell shows which. Give the"
                ' decimal mark: {--decimal}, or decimal = "," or "." in a recipe.',
                cell=quoted(texts[index]),
                low=low,
                high=high,
            )
            raise NumberError(why, index)
        if not decimal:
            _check_thousands(open_cells, settled, numbers, texts, witness)
        for index, readings in open_cells:
            numbers[index] = readings[settled]
    return numbers


def _check_thousands(
    open_cells: list[tuple[int, dict[Mark, Printed]]],
    mark: Mark,
    numbers: list[Printed | None],
    texts: Sequence[str],
    witness: dict[Mark, int],
) -> None:
    """Guard against a slip of the mark, which would be read as a thousands separator."""
    other: Mark = "," if mark == "." else "."
    grouped = [
        (i, both) for i, both in open_cells if abs(both[mark].value) > abs(both[other].value)
    ]
    if not grouped:
        return
    if not witness and len(grouped) < len(open_cells):
        odd = next(i for i, both in open_cells if abs(both[mark].value) <= abs(both[other].value))
        raise NumberError(_mixed(texts[grouped[0][0]], texts[odd]), grouped[0][0])
    sizes = [abs(number.value) for number in numbers if number and number.value]
    if witness and sizes:
        usual = median(sizes)
        for index, both in grouped:
            if abs(both[mark].value * both[other].value) > usual * usual:
                raise NumberError(_mixed(texts[index], texts[witness[mark]]), index)
        return
    index, both = grouped[0]
    notes.warn(
        "read-as-thousands",
        "{cell} is read as {value:.15g}, because the rest of its table has a decimal {mark}. If"
        " that is wrong, use one decimal mark throughout.",
        cell=quoted(texts[index]),
        value=both[mark].value,
        mark=_NAMES[mark],
    )


def _mixed(text: str, other: str) -> Message:
    return Message(
        "mixed-decimal-marks",
        "{cell} and {other} in the same column seem to have different decimal marks. Use one mark"
        " throughout the column.",
        cell=quoted(text),
        other=quoted(other),
    )


def _why_not(text: str) -> Message:
    cell = quoted(text)
    if _GLYPH.search(text) and looks_numeric(text):
        return Message(
            "unknown-sign",
            "{cell} holds a character that the file does not identify, where a sign may be. Check"
            " it against the printed page and type the number again.",
            cell=cell,
        )
    if _GLYPH.search(text) and _DIGIT.search(text):
        return Message(
            "unknown-character-in-number",
            "{cell} holds a character that the file does not identify. Check it against the"
            " printed page and type the number again.",
            cell=cell,
        )
    if is_limit(text):
        return Message(
            "limit-for-value",
            "{cell} is a limit, not a value. Give a number or leave the cell empty.",
            cell=cell,
        )
    if text.startswith(("#", "=")):
        return Message(
            "formula-for-value",
            "{cell} is a spreadsheet's formula or error, not a number. Open the sheet, see that the"
            " cell shows a number, and save it again.",
            cell=cell,
        )
    if re.search(r"±|\+/?-", text):
        return Message(
            "unclear-plus-minus",
            "{cell} is not a clear value with its uncertainty. Write it as (1.20 ± 0.03) mg, with"
            " any unit or power of ten after the bracket.",
            cell=cell,
        )
    return Message(
        "not-a-number",
        "{cell} is not a number that can be read with certainty. Write it like 1234.5 or 1.2e-6, or"
        " leave the cell empty.",
        cell=cell,
    )


def out_of_line(
    values: Sequence[float | None], uncertainties: Sequence[float | None] | None = None
) -> list[int]:
    """Return the positions of values that look like a lost decimal mark or a wrong prefix.

    The values are results for one measurand. One is out of line if it is 8 times the median or an
    eighth of it, while most agree with the median to 20 %, and its uncertainty cannot explain
    the gap. Deviations that scatter about zero are out of line at 300 times their usual size.

    >>> out_of_line([559.4, 564.1, 5558.0, 560.2, 0.5595])
    [2, 4]
    """
    known = [value for value in values if value is not None]
    if len(known) < 3:
        return []
    centre = median(known)
    spread = median(abs(value - centre) for value in known)
    size = median(abs(value) for value in known)
    positions = []
    for index, value in enumerate(values):
        if value is None or not size:
            continue
        ratio = abs(value) / size
        if ratio > 300:
            positions.append(index)
        elif spread < 0.2 * abs(centre) and not 1 / 8 < ratio < 8:
            u = uncertainties[index] if uncertainties else None
            if u is None or abs(value - centre) > 10 * u:
                positions.append(index)
    return positions


def uncertainties_out_of_line(uncertainties: Sequence[float | None]) -> list[int]:
    """Return the positions of uncertainties that are 50 times the median, or a fiftieth of it.

    Labs do differ by a factor of ten or twenty, so a smaller slip cannot be told from a result.
    """
    known = [u for u in uncertainties if u]
    if len(known) < 3:
        return []
    usual = median(map(abs, known))
    return [
        index
        for index, u in enumerate(uncertainties)
        if u and abs(math.log(abs(u)) - math.log(usual)) >= math.log(50)
    ]
