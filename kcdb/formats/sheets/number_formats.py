"""A stored number as its format shows it, with every stored digit."""

import math
import operator
import re
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from kcdb.formats import doubts
from kcdb.formats.doubts import doubted
from kcdb.messages import Message
from kcdb.vocabulary.notation import read
from kcdb.vocabulary.numbers import Stored
from kcdb.vocabulary.typography import plain, quoted
from kcdb.vocabulary.units.parsing import common_unit

_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"?|\\(?P<escaped>.)|\[\$(?P<currency>[^-\]]*)[^\]]*\]'
    r"|\[(?P<test>[<>=]{1,2}) ?(?P<bound>-?[0-9]*\.?[0-9]+)\]|\[(?P<colour>[^\]]*)\]|[_*]."
    r"|(?P<pattern>(?i:general)|G/[^\x00-\x7f]+|[0#?@]|(?<=[0#?.])[eE][-+]|(?<=[0#?,.])[.,]|\.(?=[0#?])"
    r"|(?<=[#?])/[1-9]*)|(?P<sign>.)",
    re.DOTALL,
)
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TESTS |= {"=": operator.eq, "<>": operator.ne}
_LIMIT = re.compile("[<>≤≥]")
# Beside the usual letters: Japanese and Chinese eras and weekdays, and the Buddhist year.
_DATE_LETTERS = re.compile("[dmhys]|^g*e|aaa|bb", re.IGNORECASE)
_ELAPSED = re.compile("h+|m+|s+")
_DAY = 86_400_000  # in milliseconds

# The formats that a file names by a number alone. Those of dates depend on the reader's country,
# and those from 27 to 36 and from 50 on are East Asian and Thai.
BUILT_IN = {
    **dict.fromkeys([*range(14, 23), *range(27, 37), 45, 47, *range(50, 59), *range(71, 82)], "d"),
    **dict(enumerate(["0", "0.00", "#,##0", "#,##0.00"], 1)),
    **dict(enumerate(["0", "0.00", "#,##0", "#,##0.00"], 59)),
    **dict.fromkeys([5, 6], '"$"#,##0;("$"#,##0)'),
    **dict.fromkeys([7, 8], '"$"#,##0.00;("$"#,##0.00)'),
    **dict.fromkeys([37, 38], "#,##0;(#,##0)"),
    **dict.fromkeys([39, 40], "#,##0.00;(#,##0.00)"),
    **{9: "0%", 10: "0.00%", 67: "0%", 68: "0.00%", 11: "0.00E+00", 48: "##0.0E+0"},
    41: '#,##0;(#,##0);"-"',
    42: '"$"#,##0;"$"(#,##0);"-"',
    43: '#,##0.00;(#,##0.00);"-"??',
    44: '"$"#,##0.00;"$"(#,##0.00);"-"??',
    **dict.fromkeys([46, 79], "[h]:mm:ss"),
}


class _Section(NamedTuple):
    """One of the parts of a format that are separated by semicolons."""

    texts: list[str]  # what stands before, between and after the characters of the pattern
    pattern: str  # "#,##0.00"
    percent: bool
    colour: str
    condition: tuple[str, float] | None

    @property
    def shows_nothing(self) -> bool:
        blank = not self.pattern and not self.texts[0].strip()
        return blank or self.colour in ("white", "color2")


@lru_cache(maxsize=1024)
def _sections(number_format: str) -> list[_Section]:
    sections = []
    texts, pattern, percent, colour, condition = [""], "", False, "", None
    for token in [*_TOKEN.finditer(number_format or "General"), None]:
        if token is None or token["sign"] == ";":
            sections.append(_Section(texts, pattern, percent, colour, condition))
            texts, pattern, percent, colour, condition = [""], "", False, "", None
        elif token["pattern"]:
            pattern += token["pattern"]
            texts.append("")
        elif token["test"] in _TESTS:
            condition = token["test"], float(token["bound"])
        elif token["colour"]:
            colour = token["colour"].lower().replace(" ", "")
        else:
            percent = percent or token["sign"] == "%"
            texts[-1] += "".join(filter(None, token.group("quoted", "escaped", "currency", "sign")))
    return sections


def _section_for(value: float, sections: list[_Section]) -> tuple[_Section, bool]:
    """Return the section that applies, and whether it must supply a minus sign itself."""
    sections = [part for part in sections[:3] if "@" not in part.pattern] or _sections("")
    usual = [(">" if len(sections) > 2 else ">=", 0.0), ("<", 0.0)]
    for section, otherwise in zip(sections[:-1], usual, strict=False):
        test, bound = section.condition or otherwise
        if _TESTS[test](value, bound):
            return section, value < 0 and test in ("<", "<=", "=") and bound <= 0
    last, first = sections[-1], sections[0].condition or usual[0]
    if last.condition and not _TESTS[last.condition[0]](value, last.condition[1]):
        return _sections("")[0], False
    return last, value < 0 and len(sections) == 2 and first in ((">=", 0), (">", 0))


def _digits(value: float, section: _Section) -> str:
    short = f"{value:.12g}"
    # A formula leaves binary noise in the 16th digit, which no spreadsheet shows.
    noisy = isinstance(value, float) and float(short) == float(f"{value:.15g}")
    number = Decimal(short if noisy else repr(value))
    number = number.scaleb((2 if section.percent else 0) - 3 * _thousands(section))
    zeros = re.search(r"\.(0+)", section.pattern)
    places = len(zeros[1]) if zeros else 0
    scientific = re.search("[eE][-+]", section.pattern) or not -20 < number.adjusted() < 20
    digits, _, exponent = format(number.normalize(), "e" if scientific else "f").partition("e")
    whole, _, fraction = digits.partition(".")
    digits = f"{whole}.{fraction.ljust(places, '0')}".rstrip(".")
    return digits + (f"e{exponent}" if exponent else "")


def _thousands(section: _Section) -> int:
    """Count the commas that follow the digits. Each divides what is shown by 1000."""
    return sum(map(len, re.findall(r",+(?=\.|$)", section.pattern)))


def shown(value: float, number_format: str) -> str:
    """Return every digit that a cell stores, and whatever meaning its format adds.

    >>> shown(0.8, "0.00"), shown(20002.4432, "0.00"), shown(0.1 + 0.2, "General")
    ('0.80', '20002.4432', '0.3')
    >>> shown(5, '0.0"E-06"'), shown(0.1, '"<"0.00'), shown(-2, '0.0" mg";\\\\-0.0" mg"')
    ('5.0E-06', '<0.10', '-2.0 mg')
    """
    if not math.isfinite(value):
        return "#NUM!"
    section, unsigned = _section_for(value, _sections(number_format))
    if section.shows_nothing:
        return doubted("", [doubts.invisible(f"{value:.15g}")])
    digits = _digits(value, section)
    before, after = section.texts[0].strip(), section.texts[-1].rstrip()
    between = "".join(section.texts[1:-1]).strip(" '’")
    if not any(section.texts) and not unsigned and not _thousands(section):
        return Stored(digits)
    if not section.pattern:  # words in place of the number
        text = Stored(digits) if value == 0 else before
        return doubted(text, [_changed(value, before, text)])
    signed = not unsigned
    if unsigned and (before.endswith("(") and ")" in after):  # as accountants write it
        before, after, signed = before[:-1], after.replace(")", "", 1), True
    elif unsigned and "-" in (plain(before)[-1:], plain(after)):
        before, after = (before[:-1], after) if before else (before, "")
        signed = True
    # A plus, or a label such as "k =", says nothing about the size.
    before = "" if re.fullmatch(r"[+±]|[^-−–<>≤≥\d.,]*", before.strip()) else before.strip()
    unit = after.strip()
    if (
        unit[:1] not in "0123456789(×x*·"
        and common_unit(unit)
        and not re.match("[eE][-+0-9]", unit)
    ):
        digits, after = f"{digits} {unit}", ""
    marks_only = not after.strip(" *†‡")
    if (signed or section.colour) and marks_only and not (before or between or _thousands(section)):
        return Stored(digits)
    display = before + (digits if signed else digits.lstrip("-")) + after
    if between:
        display, text = number_format, Stored(digits)
    elif _LIMIT.match(before):
        text = display
    else:
        text = Stored(display if signed and read(display, ".") else digits)
    return doubted(text, [_changed(value, display, text)])


@lru_cache(maxsize=1024)
def _kind_of_time(number_format: str) -> str:
    """Return "date" for a format of dates or times, "elapsed" for one of durations, or ""."""
    letters = ""
    for token in _TOKEN.finditer(number_format):
        if token["sign"] == ";":
            break
        if _ELAPSED.fullmatch((token["colour"] or "").lower()):
            return "elapsed"
        letters += token["sign"] or ""
    # A time has no digits but the fraction of a second, so "0.0 mm" is a length.
    has_digits = not re.fullmatch(r"(?:[.,]0+)?@?", _sections(number_format)[0].pattern)
    return "date" if _DATE_LETTERS.search(letters) and not has_digits else ""


def as_date(value: object, number_format: str, from_1904: bool) -> object:
    """Return a number of days as the date or time that its format shows, and else as it is.

    >>> str(as_date(45355, 'yyyy"年"m"月"d"日"', False)), as_date(45355, '0" days"', False)
    ('2024-03-04 00:00:00', 45355)
    """
    kind = _kind_of_time(number_format)
    if not kind or isinstance(value, bool) or not isinstance(value, int | float):
        return value
    try:
        since = timedelta(milliseconds=round(value * _DAY))
        if kind == "elapsed":
            return since
        if value >= 0 and not since.days:
            return (datetime.min + since).time()
        if from_1904:
            return datetime(1904, 1, 1) + since
        # Excel counts a 29 February 1900.
        return datetime(1899, 12, 31 if 0 < value < 60 else 30) + since
    except (OverflowError, ValueError):
        return "#VALUE!"


def _changed(value: float, display: str, text: str) -> Message:
    return Message(
        "number-format-adds-meaning",
        "the cell holds {value:.15g}, but its number format shows {shown}. It is read as {text}.",
        value=value,
        shown=quoted(display),
        text=quoted(text),
    )


def shown_text(text: str, number_format: str) -> str:
    """Return a text cell as its format shows it."""
    sections = _sections(number_format)
    section = sections[-1]
    if not text or (len(sections) < 4 and "@" not in section.pattern):
        return text
    if section.shows_nothing:
        return doubted("", [doubts.invisible(text)])
    return doubts.join("", [section.texts[0], text, section.texts[-1] if section.pattern else ""])
