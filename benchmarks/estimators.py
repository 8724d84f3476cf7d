"""The estimators' speed. The baselines need Rscript with the metafor package, and JAGS."""

import math
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import Figure, faster, in_turns, median_time, seconds, within
from benchmarks.release import beside_release, run_both
from kcdb.stats.consensus import consensus
from kcdb.stats.robust import scaled_mad
from kcdb.stats.sample import Floats

POINTS = 40_000
LABS = 15
METAFOR_SAMPLE = 300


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


def metafor_seconds() -> dict[str, float]:
    """Return metafor's time for one fit by dl, pm and reml, from a sample of the points."""
    if not shutil.which("Rscript"):
        raise SystemExit("The baseline needs R with metafor (on Debian, r-cran-metafor).")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sample.csv")
        _write(path, *(array[:METAFOR_SAMPLE] for array in results()))
        script = Path(__file__).with_name("metafor.R")
        printed = subprocess.check_output(["Rscript", script, path, "DL", "PM", "REML"], text=True)
    return {line[0].lower(): float(line[1]) for line in map(str.split, printed.splitlines())}


def in_process(metafor: dict[str, float]) -> list[Figure]:
    """Time each estimator over all points, degrees of equivalence included."""
    x, u = results()
    include = np.ones(x.shape, dtype=bool)
    return [
        faster(
            f"{method}, {POINTS:,} points of {LABS} labs, in process",
            median_time(partial(consensus, method, x, u, include), 5),
            one_fit * POINTS,
            200,
            "metafor",
        )
        for method, one_fit in metafor.items()
    ]


def whole_process() -> Figure:
    """Time ``kcdb evaluate`` from start-up until it has written its rows."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _write(folder / "results.csv", *results())
        words = ("evaluate", folder / "results.csv", "--method", "reml", "--format", "csv")
        now, released = run_both(folder, *words, repeats=3)
    work = f"`evaluate --method reml`, {POINTS * LABS:,} rows"
    return beside_release(work, now.seconds, released.seconds)


def bootstrap() -> Figure:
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
    fitting, drawing = in_turns(fit, draw, repeats=41)
    return within(work, fitting, drawing, 5, "NumPy's draws")


def largest_subset(metafor: dict[str, float]) -> list[Figure]:
    """Time the subset search at 25 and 200 labs, of which 28 % are outliers."""

    def timed(labs: int, repeats: int) -> float:
        random = np.random.default_rng(labs)
        u = np.exp(random.normal(0, 0.5, (1, labs)))
        z = random.normal(0, 0.8, u.shape)
        outliers = labs * 7 // 25
        z[0, :outliers] += random.choice([-1, 1], outliers) * random.uniform(20, 40, outliers)
        search = partial(consensus, "lcs", z * u, u, np.ones(u.shape, dtype=bool))
        if search().used.sum() != labs - outliers:
            raise SystemExit(f"The subset of {labs} labs is not the one that was planted.")
        return median_time(search, repeats)

    small, large = timed(25, 21), timed(200, 3)
    growth = (200 / 25) ** 3 * math.log(200) / math.log(25)
    work = "largest consistent subset"
    return [
        within(f"{work}, 25 labs, 7 outliers", small, min(metafor.values()), 10, "a metafor fit"),
        within(f"{work}, 200 labs, 56 outliers", large, small, growth, "25 labs (n³ log n)"),
    ]


def _jags(x: Floats, u: Floats, dof: Floats, samples: int) -> tuple[float, Floats]:
    """Return JAGS's seconds, and its draws of μ, τ, and τ² + σ² of the first lab."""
    if not shutil.which("jags"):
        raise SystemExit("The baseline needs JAGS (on Debian, jags).")
    data = {"x": x, "values": x, "u2": u * u, "dof": dof}
    data |= {"tau_scale": scaled_mad(x)[None], "sigma_scale": np.median(u, keepdims=True)}
    model = Path(__file__).with_name("gauss_gauss.jags")
    script = [f'model in "{model}"', 'data in "data.R"', "compile", 'parameters in "seed.R"']
    script += ["initialize", "update 2000", "monitor mu", "monitor tau", "monitor own"]
    script += [f"update {samples}", "coda *", "exit"]
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"{name} <- c({', '.join(map(str, row))})" for name, row in data.items()]
        Path(folder, "data.R").write_text("\n".join(lines) + "\n")
        Path(folder, "seed.R").write_text(
            '".RNG.name" <- "base::Wichmann-Hill"\n".RNG.seed" <- 1\n'
        )
        Path(folder, "script").write_text("\n".join(script) + "\n")
        run = partial(subprocess.check_output, ["jags", "script"], cwd=folder)
        return seconds(run), np.loadtxt(Path(folder, "CODAchain1.txt"))[:, 1].reshape(3, samples)


def against_jags(samples: int = 100_000) -> Figure:
    """Time ``bayes-gauss`` on 12 labs. It must equal JAGS within four standard errors."""
    random = np.random.default_rng(12)
    u, dof = np.exp(random.normal(0, 0.5, 12)), np.tile([4.0, 9, 18, 60], 3)
    x = random.normal(30, np.hypot(u, 1.5))
    fit = partial(consensus, "bayes-gauss", [x], [u], [[True] * 12], dof=[dof])
    found = fit()
    baseline, (mu, tau, own) = _jags(x, u, dof, samples)
    for name, draws, expected in (
        ("the reference value", mu, found.value[0]),
        ("its variance", (mu - mu.mean()) ** 2, found.u[0] ** 2),
        ("the median of τ", tau < found.tau[0], 0.5),
        ("the variance of a DoE", own + (mu - mu.mean()) ** 2, found.u_d[0, 0] ** 2),
    ):
        means = draws.reshape(50, -1).mean(axis=1)
        if abs(means.mean() - expected) > 4 * means.std(ddof=1) / 50**0.5:
            raise SystemExit(f"JAGS gives {means.mean()} for {name}, and kcdb {expected}.")
    work = "bayes-gauss, 12 labs, with its intervals"
    return faster(work, median_time(fit, 9), baseline, 20, f"{samples:,} samples of JAGS")


def measure(metafor: dict[str, float]) -> Iterator[Figure]:
    yield from in_process(metafor)
    yield whole_process()
    yield bootstrap()
    yield against_jags()
    yield from largest_subset(metafor)
