"""Printed dates. The order of day and month is decided for a column, and never guessed."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from typing import Literal

from kcdb.messages import Message
from kcdb.vocabulary.numbers import CellError, is_missing
from kcdb.vocabulary.typography import plain, quoted

Order = Literal["dmy", "mdy"]


class DateError(CellError):
    """A cell cannot be read as a date."""


# English, French, German, Spanish, Portuguese, Italian and Dutch, without accents.
_MONTHS = [
    "january janvier januar janner enero janeiro gennaio januari",
    "february fevrier februar febrero fevereiro febbraio februari",
    "march mars marz mrz marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juin juni junio junho giugno",
    "july juillet juli julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october octobre oktober octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dezembro dicembre",
]
_TIME = re.compile(
    r"(?:t|,? )[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?(?: ?[ap]m)?"
    r"(?: ?(?:z|utc?|gmt|[-+][0-9]{2}(?::?[0-9]{2})?))?$"
)
_FILLER = re.compile(
    r"(?<=[0-9])(?:st|nd|rd|th|er)\b|\b(?:of|de|the)\b|^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*"
)
_PART_OF_MONTH = {"early": 5, "beginning": 5, "mid": 15, "middle": 15, "late": 25, "end": 25}


def _month(word: str) -> int | None:
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None


def _day(year: str, month: int | str, day: int | str) -> date | None:
    if len(year) not in (2, 4):
        return None
    # Two-digit years turn at 1969, as POSIX has it.
    number = int(year)
    if len(year) == 2:
        number += 1900 if number >= 69 else 2000
    try:
        return date(number, int(month), int(day)) if 1800 < number < 2200 else None
    except (ValueError, OverflowError):
        return None


def _tidy(text: str) -> str:
    tidy = unicodedata.normalize("NFD", plain(text).casefold())
    tidy = re.sub("[\u0300-\u036f]", "", re.sub("[年月日]", " ", tidy))
    return _FILLER.sub(" ", _TIME.sub("", tidy))


def _readings(text: str) -> tuple[date | None, date | None]:
    """Return the date if the day comes first, and if the month does."""
    if len(text) > 60:
        return None, None
    tidy = _tidy(text)
    if re.search(r"[^-a-z0-9 ./,'*]", tidy):
        return None, None
    numbers, words = re.findall("[0-9]+", tidy), re.findall("[a-z]+", tidy)
    if len(numbers) == 1 and len(numbers[0]) == 8 and not words:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if numbers and len(numbers[0]) == 4:
        year, rest, year_first = numbers[0], numbers[1:], True
    else:
        year, rest, year_first = "".join(numbers[-1:]), numbers[:-1], False
    day = _PART_OF_MONTH[words.pop(0)] if words and words[0] in _PART_OF_MONTH else 15
    months = [_month(word) for word in words]
    reading = None
    if not words and len(rest) == 2:
        if not year_first:
            return _day(year, rest[1], rest[0]), _day(year, rest[0], rest[1])
        reading = _day(year, *rest)
    elif not words and len(rest) == 1 and len(year) == 4:
        # 2015.5 is more likely a decimal year than May.
        reading = None if year_first and re.search("[.,]", tidy) else _day(year, rest[0], 15)
    elif len(months) == 1 and months[0] and len(rest) <= 1:
        # "May 07" could be a day without its year; "May-07" is how spreadsheets show a month.
        if rest or len(year) == 4 or re.fullmatch(r"[a-z.]+[-/'][0-9]{2}", tidy):
            reading = _day(year, months[0], rest[0] if rest else day)
    elif len(months) == 2 and months[0] and months[1] == months[0] + 1 and not rest:
        reading = _day(year, months[0] + 1, 1)
    return reading, reading


def parse_dates(texts: Sequence[str], order: Order | None = None) -> list[date | None]:
    """Read a column of dates, with None where one is missing. A time of day is dropped.

    A month alone stands for its 15th day, "early" for the 5th and "end of" for the 25th.

    >>> [str(day) for day in parse_dates(["04/01/2018", "28/05/2015", "Feb 1998"])]
    ['2018-01-04', '2015-05-28', '1998-02-15']
    """
    readings = {text: _readings(text) for text in set(texts) if not is_missing(text)}
    settled, witness = order, None
    for index, text in enumerate(texts):
        if text not in readings:
            continue
        dmy, mdy = readings[text]
        if not dmy and not mdy:
            why = Message(
                "not-a-date", "{cell} is not a date. Write it as 2015-05-28.", cell=quoted(text)
            )
            raise DateError(why, index)
        if not dmy or not mdy:
            needed: Order = "dmy" if dmy else "mdy"
            if settled and settled != needed:
                against = quoted(witness) if witness else f"the order that was given, {order}"
                why = Message(
                    "mixed-date-orders",
                    "{cell} has its day and month in another order than {other}. Write the dates"
                    " as 2015-05-28.",
                    cell=quoted(text),
                    other=against,
                )
                raise DateError(why, index)
            if not settled:
                settled, witness = needed, text
    days: list[date | None] = []
    for index, text in enumerate(texts):
        dmy, mdy = readings.get(text, (None, None))
        # Where points separate the fields, as in 04.01.2018, every convention puts the day first.
        if dmy != mdy and not settled and text.count(".") < 2:
            why = Message(
                "date-order-unclear",
                "{cell} could be {dmy} or {mdy}, and no other date in the column shows the order."
                ' Write the dates as 2015-05-28, or give the order, "dmy" or "mdy".',
                cell=quoted(text),
                dmy=str(dmy),
                mdy=str(mdy),
            )
            raise DateError(why, index)
        days.append(mdy if settled == "mdy" else dmy)
    return days


def parse_date(text: str, order: Order | None = None) -> date:
    """Read one date."""
    (day,) = parse_dates([text], order)
    if day is None:
        raise DateError(Message("date-needed", "A date is needed. Write it as 2015-05-28."))
    return day


def show_date(day: date, printed: str | None) -> str:
    """Write a date as precisely as its source prints it. ``day`` is what was read from it.

    >>> [show_date(parse_date(text), text) for text in ("21 May 1994", "May 1994", "Sep/Oct 1994")]
    ['1994-05-21', '1994-05', '1994-09/10']
    """
    tidy = _tidy(printed or "").strip()
    if tidy == str(day.year):
        return tidy
    numbers = re.findall("[0-9]+", tidy)
    months = [month for month in map(_month, re.findall("[a-z]+", tidy)) if month]
    if len(months) == 2 and len(numbers) == 1:
        return f"{day.year}-{months[0]:02}/{months[1]:02}"
    return f"{day:%Y-%m}" if len(numbers) + len(months) == 2 else day.isoformat()


def looks_like_date(text: str) -> bool:
    """Whether the cell is a date in either order of day and month."""
    return any(_readings(text))
