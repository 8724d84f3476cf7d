"""The audit: of the bundled reports beside the last release, and of one very large comparison."""

import os
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import release
from benchmarks.measuring import Figure, faster, in_turns, memory, process, within

_RECIPE = """identifier = "LARGE"
unit = "g"
[[results]]
file = "results.csv"
decimal = "."
point = "point"
lab = "lab"
value = "value"
u = "u"
[[published]]
file = "results.csv"
decimal = "."
point = "point"
lab = "lab"
values = { d = "d", expanded_u = "expanded_u" }
"""


def _kcdb(store: Path, *words: object, python: Path | None = None) -> tuple[float, float]:
    return process("-m", "kcdb", "--store", store, *words, **{"python": python} if python else {})


def bundled(work: Path) -> Figure:
    """Time the command. ``KCDB_REFERENCE_DATA`` names the folder that holds the BIPM's files."""
    given = os.environ.get("KCDB_REFERENCE_DATA")
    files = sorted(Path(given).glob("bipm-xml/*.xml")) if given else []
    stores = {work / "audit-now": None, work / "audit-release": release.python()}
    for store, python in stores.items():
        shutil.rmtree(store, ignore_errors=True)
        # Each version stores its own copy of the bundled reports.
        _kcdb(store, "demo", python=python)
        if files:
            _kcdb(store, "ingest", *files, python=python)
    runs = (partial(_kcdb, store, "audit", python=python) for store, python in stores.items())
    now, before = in_turns(*runs, repeats=3)
    what = f"`audit` of the bundled reports and {len(files)} XML files"
    return faster(what, now, before, 5, "the release")


def write_report(folder: Path, labs: int, points: int) -> Path:
    """Write a comparison with weighted means, whose DoEs are printed with their U."""
    rng = np.random.default_rng(labs * points)
    u = rng.uniform(0.05, 0.4, (points, labs))
    x = rng.normal(1000, u)
    variance = 1 / np.sum(u**-2, axis=1, keepdims=True)
    d = x - variance * np.sum(x / u**2, axis=1, keepdims=True)
    numbers = {"value": x, "u": u, "d": d, "expanded_u": 2 * np.sqrt(u**2 - variance)}
    names = {
        "point": np.repeat([f"{n + 1} MPa" for n in range(points)], labs),
        "lab": np.tile([f"L{n + 1}" for n in range(labs)], points),
    }
    folder.mkdir(parents=True, exist_ok=True)
    table = pl.DataFrame(names | {name: column.ravel() for name, column in numbers.items()})
    table.write_csv(folder / "results.csv", float_precision=3)
    (folder / "comparison.toml").write_text(_RECIPE, "utf-8")
    return folder


def large(work: Path) -> Iterator[Figure]:
    """Audit 150 labs at 200 points, and a quarter as many values. ``--strict`` finds no fault."""
    measured = []
    for labs, points in ((75, 100), (150, 200)):
        folder = work / f"audit-{labs}"
        shutil.rmtree(folder, ignore_errors=True)
        _kcdb(folder / "store", "ingest", write_report(folder / "report", labs, points))
        measured.append(_kcdb(folder / "store", "audit", "--strict"))
    (quarter, _), (whole, mebibytes) = measured
    what = "`audit` of 150 labs at 200 points"
    yield within(what, whole, quarter, 4.4, "a quarter of the values")
    yield memory(what, mebibytes, 1)


def measure(work: Path) -> Iterator[Figure]:
    yield bundled(work)
    yield from large(work)
