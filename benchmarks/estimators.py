"""The estimators' speed, each figure beside a baseline from the same run.

Run ``python benchmarks/estimators.py``. It needs Rscript with the metafor package.
"""

import argparse
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from kcdb.stats.consensus import consensus
from kcdb.stats.sample import Floats

POINTS = 40_000
LABS = 15
METAFOR_SAMPLE = 300

Clock = Callable[[], float]


@dataclass(frozen=True)
class Record:
    """One figure. Times are in seconds, and ``ratio`` reads as ``target`` does."""

    work: str
    measured: float
    baseline: float
    ratio: float
    target: str
    met: bool


def _faster(work: str, measured: float, baseline: float, least: float, than: str) -> Record:
    ratio = baseline / measured
    return Record(
        work, measured, baseline, ratio, f"{least:g} times as fast as {than}", ratio >= least
    )


def _within(work: str, measured: float, baseline: float, most: float, of: str) -> Record:
    ratio = measured / baseline
    return Record(work, measured, baseline, ratio, f"within {most:.0f} times {of}", ratio <= most)


def processor_time() -> float:
    """A clock that counts this process and its children, and so ignores a busy machine."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _median_time(work: Callable[[], object], repeats: int, clock: Clock) -> float:
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return float(np.median(times))


def results(points: int = POINTS) -> tuple[Floats, Floats]:
    """Return values and uncertainties. A third of the points have no between-lab variance."""
    random = np.random.default_rng(1)
    u = np.exp(random.normal(0, 0.5, (points, LABS)))
    tau = random.choice([0, 0.5, 2], (points, 1))
    return (1000 + random.normal(0, np.hypot(u, tau))).round(4), u.round(4)


def _write(path: Path, x: Floats, u: Floats) -> None:
    point, lab = np.indices(x.shape).reshape(2, -1) + 1
    frame = pl.DataFrame({"point": point, "lab": lab, "value": x.ravel(), "u": u.ravel()})
    frame.with_columns(lab=pl.format("Lab{}", "lab")).write_csv(path)


def metafor_seconds(clock: Clock = time.perf_counter) -> dict[str, float]:
    """Return metafor's time for one fit by dl, pm and reml, from a sample of the points."""
    if not shutil.which("Rscript"):
        raise SystemExit("The baseline needs R with metafor (on Debian, r-cran-metafor).")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sample.csv")
        _write(path, *(array[:METAFOR_SAMPLE] for array in results()))
        script = Path(__file__).with_name("metafor.R")
        printed = subprocess.check_output(["Rscript", script, path, "DL", "PM", "REML"], text=True)
    column = 2 if clock is processor_time else 1
    return {line[0].lower(): float(line[column]) for line in map(str.split, printed.splitlines())}


def in_process(metafor: dict[str, float], clock: Clock = time.perf_counter) -> list[Record]:
    """Time each estimator over all points, degrees of equivalence included."""
    x, u = results()
    include = np.ones(x.shape, dtype=bool)
    return [
        _faster(
            f"{method}, {POINTS:,} points of {LABS} labs, in process",
            _median_time(partial(consensus, method, x, u, include), 5, clock),
            seconds * POINTS,
            200,
            "metafor",
        )
        for method, seconds in metafor.items()
    ]


def whole_process(metafor: dict[str, float], clock: Clock = time.perf_counter) -> Record:
    """Time ``kcdb evaluate`` from start-up until its rows are in a file."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "results.csv"), Path(folder, "rows.csv")
        _write(source, *results())
        words = ["evaluate", str(source), "--method", "reml", "--format", "csv"]

        def run() -> None:
            with target.open("wb") as out:
                subprocess.run([sys.executable, "-m", "kcdb", *words], stdout=out, check=True)

        measured = _median_time(run, 3, clock)
        if (written := pl.scan_csv(target).select(pl.col("d").count()).collect().item()) != (
            POINTS * LABS
        ):
            raise SystemExit(f"kcdb evaluate wrote {written} degrees of equivalence.")
    work = f"kcdb evaluate --method reml, {POINTS * LABS:,} rows, whole process"
    return _faster(work, measured, metafor["reml"] * POINTS, 40, "metafor's fits alone")


def bootstrap(clock: Clock = time.perf_counter) -> Record:
    """Time the bootstrap on PCB 28 of CCQM-K25 (Koepke et al., Metrologia 54 (2017) S34)."""
    x = [[34.30, 32.90, 34.53, 32.42, 31.90, 35.80]]
    u = [[1.03, 0.69, 0.83, 0.29, 0.40, 0.38]]
    dof, replicates = [60, 4, 18, 2, 13, 60], 10_000

    def draw() -> None:
        random = np.random.default_rng(1)
        random.gamma(2, 1, replicates)
        random.standard_normal((len(dof), replicates))
        for one in dof:
            random.chisquare(one, replicates)

    def fit() -> None:
        consensus(
            "dl", x, u, [[True] * 6], dof=[dof], bootstrap=True, replicates=replicates, pairs=True
        )

    work = f"bootstrap DoEs and pairs, 6 labs, {replicates:,} replicates"
    times = _median_time(fit, 41, clock), _median_time(draw, 41, clock)
    return _within(work, *times, 5, "NumPy's draws")


def largest_subset(metafor: dict[str, float], clock: Clock = time.perf_counter) -> list[Record]:
    """Time the subset search at 25 and 200 labs, of which 28 % are outliers."""

    def seconds(labs: int, repeats: int) -> float:
        random = np.random.default_rng(labs)
        u = np.exp(random.normal(0, 0.5, (1, labs)))
        z = random.normal(0, 0.8, u.shape)
        outliers = labs * 7 // 25
        z[0, :outliers] += random.choice([-1, 1], outliers) * random.uniform(20, 40, outliers)
        search = partial(consensus, "lcs", z * u, u, np.ones(u.shape, dtype=bool))
        if search().used.sum() != labs - outliers:
            raise SystemExit(f"The subset of {labs} labs is not the one that was planted.")
        return _median_time(search, repeats, clock)

    small, large = seconds(25, 21), seconds(200, 3)
    growth = (200 / 25) ** 3 * math.log(200) / math.log(25)
    work = "largest consistent subset"
    return [
        _within(f"{work}, 25 labs, 7 outliers", small, min(metafor.values()), 10, "a metafor fit"),
        _within(f"{work}, 200 labs, 56 outliers", large, small, growth, "25 labs (n³ log n)"),
    ]


def measure(
    metafor: dict[str, float] | None = None, clock: Clock = time.perf_counter
) -> list[Record]:
    """Return every figure. Pass ``metafor_seconds()`` to share it with other benchmarks."""
    metafor = metafor or metafor_seconds(clock)
    return [
        *in_process(metafor, clock),
        whole_process(metafor, clock),
        bootstrap(clock),
        *largest_subset(metafor, clock),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu", action="store_true", help="processor time, for a busy machine")
    for record in measure(clock=processor_time if parser.parse_args().cpu else time.perf_counter):
        print(
            f"{record.work}: {record.measured:.3g} s against {record.baseline:.3g} s, "
            f"ratio {record.ratio:.4g} ({record.target}: {'met' if record.met else 'NOT met'})"
        )


if __name__ == "__main__":
    main()
