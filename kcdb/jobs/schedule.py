"""Run a job again and again, with a log of JSON lines, until a signal asks for a stop.

A job is due at an interval, or by a cron expression. It takes a file from a watched folder only
once that has stopped changing, since half a table can be a valid one.
"""

import json
import re
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from cronsim import CronSim, CronSimError

from kcdb import notes
from kcdb.errors import InputError, KcdbError
from kcdb.ingestion.recipe.parsing import RECIPE_FILE
from kcdb.ingestion.recipe.sources import Sources
from kcdb.jobs.ingest.files import files_within, walk
from kcdb.jobs.locking import exclusive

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
# A file is ready once it has not changed for so long.
QUIET_SECONDS = 2
_WAITS = 5
# A copy may keep the time of its original, but not the time when its status changed.
_TIMES = ("st_mtime", "st_ctime")
_NAP_SECONDS = 0.2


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
        while True:
            due = next(times).replace(fold=0).timestamp()
            if due > now:
                return float(due)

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


def _changing(paths: Iterable[Path]) -> set[Path]:
    changing = set()
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            if any(abs(time.time() - getattr(status, kind)) < QUIET_SECONDS for kind in _TIMES):
                changing.add(path)
    return changing


def _reads(file: Path) -> set[Path]:
    """Return a recipe with its tables. If it cannot be read, the ingest will say why."""
    with notes.listening(lambda _: None), suppress(Exception):
        if file.name == RECIPE_FILE:
            return {file.parent / name for name in Sources(file).files}
    return {file}


def ready_and_busy(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return the files to ingest, and those that went on changing while they were waited for.

    Only a file that an ingest would read counts, so a log in the folder holds nothing up.
    """
    for waits in range(_WAITS):
        if waits:
            time.sleep(QUIET_SECONDS)
        remarks: list[notes.Note] = []
        with notes.listening(remarks.append):
            folders = list(walk(folder))
            files = files_within(folders)
        changing = _changing(parent / name for parent, names in folders for name in names)
        around = {parent for path in changing for parent in path.parents}
        busy = {file for file in files if file.parent in around and _reads(file) & changing}
        if not busy:
            break
    for remark in remarks:
        notes.repeat(remark)
    return [file for file in files if file not in busy], sorted(busy)


def _moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def log(event: str, level: str = "info", **fields: object) -> None:
    line = {"time": _moment(time.time()), "level": level, "event": event, **fields}
    print(json.dumps(line), file=sys.stderr, flush=True)


def _log_note(heard: notes.Note) -> None:
    log("note", "warning" if heard.is_warning else "info", code=heard.code, message=heard.plain)


class _Stopped(BaseException):
    """Ends a wait, or a job that is then undone."""


class _Signals:
    """The first signal lets a running job finish. The second ends it."""

    def __init__(self) -> None:
        self.received: str | None = None

    def _receive(self, number: int, _: object) -> None:
        self.check()
        self.received = signal.Signals(number).name

    def check(self) -> None:
        if self.received:
            raise _Stopped

    @contextmanager
    def caught(self) -> Iterator[None]:
        before = {
            number: signal.signal(number, self._receive)
            for number in (signal.SIGTERM, signal.SIGINT)
        }
        try:
            yield
        except _Stopped:
            pass
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


def _run(store: Path, job: Callable[[], bool], signals: _Signals) -> bool:
    started, succeeded = time.monotonic(), False
    try:
        with exclusive(store, signals.check):
            log("job_started")
            succeeded = job()
    except Exception as error:
        # The disk or the database may be back by the next time.
        message = (
            str(error) if isinstance(error, KcdbError | OSError) else f"a fault in kcdb: {error!r}"
        )
        code = error.code if isinstance(error, KcdbError) else "other"
        log("error", "error", code=code, message=message)
    log(
        "job_finished",
        "info" if succeeded else "error",
        ok=succeeded,
        seconds=round(time.monotonic() - started, 2),
    )
    return succeeded


def keep_running(store: Path, job: Callable[[], bool], times: Interval | Cron | None) -> bool:
    """Run ``job`` under the store's lock whenever it is due, or once if there are no ``times``.

    Returns whether that one job went well, and True after a stop.
    """
    signals, succeeded = _Signals(), times is not None
    with signals.caught(), notes.listening(_log_note):
        log("started", store=str(store))
        if times is None:
            succeeded = _run(store, job, signals)
        else:
            due = times.first(time.time())
            while True:
                signals.check()
                log("waiting", until=_moment(due))
                # Short naps notice a signal, and a clock that jumped or a machine that slept.
                while (left := due - time.time()) > 0:
                    time.sleep(min(left, _NAP_SECONDS))
                    signals.check()
                _run(store, job, signals)
                due = times.after(due, time.time())
    log("stopped", signal=signals.received)
    return succeeded
