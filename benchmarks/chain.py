"""A pair across a long chain of links."""

import shutil
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.measuring import Figure
from benchmarks.release import beside_release, both, run_both

LENGTH = 300
POINTS = 5
# A newly opened store is asked for the pair of the chain's first and last labs.
_TIME_THE_PAIR = f"""
import logging, sys, time, kcdb
logging.disable()
def ask():
    start = time.perf_counter()
    assert kcdb.Store(sys.argv[1]).equivalence("L0", "L{4 * LENGTH + 1}").height == {POINTS}
    return time.perf_counter() - start
print(sorted(ask() for _ in range(5))[2])
"""


def _write_recipes(folder: Path) -> None:
    """Write comparisons of six labs, each linked to the one before it through two."""
    random = np.random.default_rng(1)
    for number in range(LENGTH):
        labs = [f"L{lab}" for lab in range(4 * number, 4 * number + 6)]
        rows = (
            f"{point} MPa,{lab},{random.normal():.3f},1\n"
            for point in range(1, POINTS + 1)
            for lab in labs
        )
        recipe = (
            f'identifier = "CHAIN-K{number}"\nunit = "mm"\nrelative_to = "none"\n[[results]]\n'
            'file = "results.csv"\npoint = 1\nlab = 2\nvalue = 3\nu = 4\n'
        )
        if number:
            recipe += f'[link]\nto = "CHAIN-K{number - 1}"\nlabs = {labs[:2]}\n'
        place = folder / str(number)
        place.mkdir(parents=True)
        (place / "comparison.toml").write_text(recipe, "utf-8")
        (place / "results.csv").write_text("point,lab,value,u\n" + "".join(rows), "utf-8")


def measure(folder: Path) -> Figure:
    shutil.rmtree(folder, ignore_errors=True)
    _write_recipes(folder / "recipes")
    run_both(folder, "ingest", folder / "recipes", repeats=1)
    rounds = [[v.seconds_of(_TIME_THE_PAIR, v.store(folder)) for v in both()] for _ in range(3)]
    now, released = map(median, zip(*rounds, strict=True))
    return beside_release(f"a pair on a chain of {LENGTH} comparisons", now, released)
