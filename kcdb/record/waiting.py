"""How long a job waits for another, whether that holds the store or the database."""

import math
import os
from contextlib import suppress

from kcdb import notes
from kcdb.errors import InputError, KcdbError

_SECONDS = 600
_LONGEST = 14 * 86400


def seconds_to_wait() -> float:
    text = os.environ.get("KCDB_LOCK_TIMEOUT", "").strip() or str(_SECONDS)
    with suppress(ValueError):
        if math.isfinite(seconds := float(text)) and 0 <= seconds <= _LONGEST:
            return seconds
    raise InputError(
        "bad-lock-timeout",
        "KCDB_LOCK_TIMEOUT is {text!r}. Give a number of seconds, from 0 to {longest}.",
        text=text,
        longest=_LONGEST,
    )


def waited_too_long(address: object) -> KcdbError:
    return KcdbError(
        "lock-timeout",
        "Another job is still changing {address} after {seconds:g} s. Nothing was changed. "
        "Try again later, or set KCDB_LOCK_TIMEOUT to more seconds.",
        address=address,
        seconds=seconds_to_wait(),
    )


def say_waiting(address: object) -> None:
    notes.note(
        "waiting-for-job",
        "Another job is changing {address}; waiting for it, at most {seconds:g} s.",
        address=address,
        seconds=seconds_to_wait(),
    )
