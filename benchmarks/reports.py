"""Reports: of a bundled comparison beside the last release, and of a very large one."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks import release
from benchmarks.audit import write_report
from benchmarks.measuring import Figure, faster, in_turns, memory, process, within

_NAME = "CCM.P-K1.c"
_LABS, _POINTS = 150, 200


def bundled(folder: Path) -> Figure:
    shutil.rmtree(folder, ignore_errors=True)
    new, old = (("-m", "kcdb", "--store", folder / name) for name in ("new", "old"))
    process(*new, "demo")
    process(*old, "demo", python=release.python())
    words = ("report", _NAME, "--out", folder / "out")
    times = in_turns(
        lambda: process(*new, *words),
        lambda: process(*old, *words, python=release.python()),
        repeats=3,
    )
    return faster(f"kcdb report {_NAME}", times[0], times[1], 5, "release 0.1.0")


def _report_of(folder: Path, points: int) -> tuple[float, float]:
    shutil.rmtree(folder, ignore_errors=True)
    recipe = write_report(folder / "recipe", _LABS, points)
    words = ("-m", "kcdb", "--store", folder / "store")
    process(*words, "ingest", recipe)
    return process(*words, "report", "LARGE", "--out", folder / "out")


def large(folder: Path) -> Iterator[Figure]:
    (quarter, _), (whole, peak) = (_report_of(folder, n) for n in (_POINTS // 4, _POINTS))
    work = f"kcdb report, {_LABS} labs at {_POINTS} points"
    yield within(work, whole, quarter, 4.8, "a quarter of the points")
    yield memory(work, peak, 1)
