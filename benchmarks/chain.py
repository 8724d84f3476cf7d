"""A pair across a long chain of links: its time must grow no faster than the chain."""

import shutil
from pathlib import Path

import numpy as np

import kcdb
from benchmarks.measuring import Figure, in_turns, within
from kcdb import notes

SHORT, LONG = 30, 300
POINTS = 5


def build(folder: Path, length: int) -> Path:
    """Return a store of comparisons of six labs, each linked to the one before it through two."""
    shutil.rmtree(folder, ignore_errors=True)
    random = np.random.default_rng(1)
    for number in range(length):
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
        recipe += f'[link]\nto = "CHAIN-K{number - 1}"\nlabs = {labs[:2]}\n' * (number > 0)
        place = folder / "recipes" / str(number)
        place.mkdir(parents=True)
        (place / "comparison.toml").write_text(recipe, "utf-8")
        (place / "results.csv").write_text("point,lab,value,u\n" + "".join(rows), "utf-8")
    kcdb.Store(folder / "store").ingest(folder / "recipes")
    return folder / "store"


def _ends(store: Path, length: int) -> None:
    """Ask a newly opened store for the pair of the chain's first and last labs."""
    with notes.listening(lambda _: None):
        if kcdb.Store(store).equivalence("L0", f"L{4 * length + 1}").height != POINTS:
            raise SystemExit("The query that is timed finds no pair.")


def measure(work: Path) -> Figure:
    short, long = (build(work / f"chain-{length}", length) for length in (SHORT, LONG))
    slow, quick = in_turns(lambda: _ends(long, LONG), lambda: _ends(short, SHORT), repeats=7)
    return within(
        f"a pair on a chain of {LONG} comparisons", slow, quick, 12, f"a chain of {SHORT}"
    )
