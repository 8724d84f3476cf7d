"""When a scheduled job is due: at an interval, or by a cron expression."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from cronsim import CronSim, CronSimError

from kcdb.errors import InputError

_UNITS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_NICKNAMES = {
    "@hourly": "0 * * * *",
    **dict.fromkeys(("@daily", "@midnight"), "0 0 * * *"),
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    **dict.fromkeys(("@yearly", "@annually"), "0 0 1 1 *"),
}
_TERM = r"([0-9]{1,6}(?:\.[0-9]+)?) *([a-z]+) *"


@dataclass(frozen=True)
class Interval:
    seconds: float

    def first(self, now: float) -> float:
        return now

    def after(self, due: float, now: float) -> float:
        """Return the next time on the grid. Times that passed during a job are not made up."""
        return due + (max(now - due, 0) // self.seconds + 1) * self.seconds


@dataclass(frozen=True)
class Cron:
    """Five fields, in the machine's time zone, as Debian's cron reads them.

    If the day of the month or of the week starts with *, a day must fit both; if not, either.
    """

    expression: str

    def first(self, now: float) -> float:
        # Going by the wall clock runs a time once, even if the clocks go back and it comes twice.
        times = CronSim(self.expression, datetime.fromtimestamp(now))
        while (found := next(times).replace(fold=0).timestamp()) <= now:
            pass
        return float(found)

    def after(self, due: float, now: float) -> float:
        return self.first(max(due, now))


def timetable(text: str) -> Interval | Cron:
    """Read an interval or a cron expression.

    >>> timetable("1h30m"), timetable("0 3 * * *")
    (Interval(seconds=5400.0), Cron(expression='0 3 * * *'))
    """
    words = text.strip().lower()
    terms = re.findall(_TERM, words)
    if re.fullmatch(f"(?:{_TERM})+", words) and all(unit in _UNITS for _, unit in terms):
        seconds = sum(float(number) * _UNITS[unit] for number, unit in terms)
        if not 1 <= seconds <= 366 * 86400:
            raise InputError(
                "bad-interval", "The interval is {text!r}. Give one between 1s and 366d.", text=text
            )
        return Interval(seconds)
    words = _NICKNAMES.get(words, words)
    # Programs disagree on what a sixth field is, so none is taken.
    with suppress(CronSimError, StopIteration):
        if len(words.split()) == 5:
            Cron(words).first(datetime.now().timestamp())
            return Cron(words)
    raise InputError(
        "bad-timetable",
        "{text!r} is neither an interval nor a cron expression that ever comes true. Give one "
        'such as 15m or 6h, or five fields in quotes, such as "0 3 * * *".',
        text=text,
    )
