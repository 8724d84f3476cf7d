"""Run a job again and again, with a log of JSON lines, until a signal asks for a stop."""

import json
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from kcdb import notes
from kcdb.errors import KcdbError
from kcdb.jobs.locking import exclusive
from kcdb.jobs.schedule.timetable import Cron, Interval

_NAP_SECONDS = 0.2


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
        before = {one: signal.signal(one, self._receive) for one in (signal.SIGTERM, signal.SIGINT)}
        try:
            yield
        except _Stopped:
            pass
        finally:
            for one, handler in before.items():
                signal.signal(one, handler)


def _run(store: Path, job: Callable[[], bool], signals: _Signals) -> bool:
    started, well = time.monotonic(), False
    try:
        with exclusive(store, signals.check):
            log("job_started")
            well = job()
    except Exception as error:
        # The disk or the database may be back by the next time.
        told = (
            str(error) if isinstance(error, KcdbError | OSError) else f"a fault in kcdb: {error!r}"
        )
        code = error.code if isinstance(error, KcdbError) else "other"
        log("error", "error", code=code, message=told)
    log(
        "job_finished",
        "info" if well else "error",
        ok=well,
        seconds=round(time.monotonic() - started, 2),
    )
    return well


def keep_running(store: Path, job: Callable[[], bool], times: Interval | Cron | None) -> bool:
    """Run ``job`` under the store's lock whenever it is due, or once if there are no ``times``.

    Returns whether that one job went well, and True after a stop.
    """
    signals, well = _Signals(), times is not None
    with signals.caught(), notes.listening(_log_note):
        log("started", store=str(store))
        if times is None:
            well = _run(store, job, signals)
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
    return well
