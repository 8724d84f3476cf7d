"""Figures, and the clocks that take them."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple


@dataclass(frozen=True)
class Figure:
    """A measurement beside its baseline. ``ratio`` reads as ``target`` does."""

    work: str
    measured: str
    baseline: str
    ratio: str
    target: str
    met: bool

    def __str__(self) -> str:
        cells = (self.work, self.measured, self.baseline, self.ratio, self.target)
        return f"| {' | '.join(cells)} | {'yes' if self.met else '**no**'} |"


HEADER = "| work | measured | baseline | ratio | target | met |\n|---|---|---|---|---|---|"


def _digits(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def _time(seconds: float) -> str:
    return f"{_digits(seconds)} s" if seconds >= 1 else f"{_digits(seconds * 1000)} ms"


def faster(work: str, measured: float, baseline: float, least: float, than: str) -> Figure:
    ratio, target = baseline / measured, f"{least:g} times as fast as {than}"
    return Figure(work, _time(measured), _time(baseline), _digits(ratio), target, ratio >= least)


def within(work: str, measured: float, baseline: float, most: float, of: str) -> Figure:
    ratio = measured / baseline
    target = f"no slower than {of}" if most == 1 else f"within {most:.3g} times {of}"
    return Figure(work, _time(measured), _time(baseline), _digits(ratio), target, ratio <= most)


def memory(work: str, mebibytes: float, gibibytes: int) -> Figure:
    met = mebibytes < 1024 * gibibytes
    return Figure(work, f"{mebibytes:,.0f} MiB", "", "", f"under {gibibytes} GiB", met)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_time(work: Callable[[], object], repeats: int) -> float:
    return median(seconds(work) for _ in range(repeats))


def in_turns(*works: Callable[[], object], repeats: int) -> list[float]:
    """Return each one's median time. They take turns, so that a slow spell falls on all alike."""
    rounds = [[seconds(work) for work in works] for _ in range(repeats)]
    return [median(times) for times in zip(*rounds, strict=True)]


# Linux counts a process's peak so far as that of its next child, so a small one starts the work.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet)
_, status, usage = os.wait4(child, 0)
print(time.perf_counter() - start, usage.ru_maxrss / 1024)
sys.exit(bool(status))
"""


class Usage(NamedTuple):
    """What a process took: its elapsed time and its peak memory."""

    seconds: float
    mebibytes: float

    @classmethod
    def median(cls, usages: Sequence["Usage"]) -> "Usage":
        return cls(*map(median, zip(*usages, strict=True)))


def process(command: list[str]) -> Usage:
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *command]
    done = subprocess.run(launch, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr}")
    return Usage(*map(float, done.stdout.split()))
