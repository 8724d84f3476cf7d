"""Reading, auditing and writing reports: real ones, and one of a very large comparison."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import Figure, memory
from benchmarks.release import beside_release, both, run_both

_LABS, _POINTS = 150, 200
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


def bundled(folder: Path) -> Iterator[Figure]:
    """``KCDB_REFERENCE_DATA`` names the folder that holds the BIPM's files, and a long PDF."""
    shutil.rmtree(folder, ignore_errors=True)
    for version in both():
        version.run(folder, "demo")
    now, released = run_both(folder, "report", "CCM.P-K1.c", "--out", folder / "out", repeats=3)
    yield beside_release("`report CCM.P-K1.c`", now.seconds, released.seconds)

    reference_data = os.environ.get("KCDB_REFERENCE_DATA")
    files = sorted(Path(reference_data).glob("bipm-xml/*.xml")) if reference_data else []
    if files:
        run_both(folder, "ingest", *files, repeats=1)
    now, released = run_both(folder, "audit", repeats=5)
    work = f"`audit` of the bundled reports and {len(files)} XML files"
    yield beside_release(work, now.seconds, released.seconds)

    for report in Path(reference_data).glob("reports/*.pdf") if reference_data else ():
        now, released = run_both(folder, "tables", report, repeats=1)
        yield beside_release(f"`tables {report.name}`", now.seconds, released.seconds)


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


def large(folder: Path) -> Iterator[Figure]:
    """With ``--strict``, the audit fails if it finds a fault in the sound report."""
    shutil.rmtree(folder, ignore_errors=True)
    run_both(folder, "ingest", write_report(folder / "recipe", _LABS, _POINTS), repeats=1)
    for command, *words in (("audit", "--strict"), ("report", "LARGE", "--out", folder / "out")):
        now, released = run_both(folder, command, *words, repeats=1)
        work = f"`{command}` of {_LABS} labs at {_POINTS} points"
        yield beside_release(work, now.seconds, released.seconds)
        yield memory(work, now.mebibytes, 1)
