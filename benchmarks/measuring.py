"""Figures, and the clocks that take them."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median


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
    ratio, target = measured / baseline, f"within {most:.3g} times {of}"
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


def process(*words: object, python: object = sys.executable) -> tuple[float, float]:
    """Run Python with these arguments, and return its seconds and its peak memory in MiB."""
    start = time.perf_counter()
    # Another Python must run its own kcdb, and not the one in the current folder.
    command = [str(python), *["-P"] * (python != sys.executable), *map(str, words)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    assert child.stderr is not None
    messages = child.stderr.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed:\n{messages}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024
