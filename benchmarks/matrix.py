"""The matrix of a very large family, as CSV."""

import shutil
import sys
from pathlib import Path

from benchmarks.measuring import Figure, process

COMPARISONS, LABS = 200, 10
_MOST_MEGABYTES = 500


def _write_recipes(folder: Path) -> None:
    """Write comparisons that one lab links to the first."""
    for number in range(COMPARISONS):
        labs = ["LINK", *(f"L{number}X{lab}" for lab in range(1, LABS))]
        rows = (
            f"{lab},{10 + ((number + 7 * place) % 21 - 10) / 200:.3f},0.05\n"
            for place, lab in enumerate(labs)
        )
        recipe = (
            f'identifier = "C{number}"\nunit = "g"\nrelative_to = "none"\n[[results]]\n'
            'file = "results.csv"\nlab = 1\nvalue = 2\nu = 3\n'
        )
        if number:
            recipe += '[link]\nto = "C0"\nlabs = ["LINK"]\n'
        place = folder / str(number)
        place.mkdir(parents=True)
        (place / "comparison.toml").write_text(recipe, "utf-8")
        (place / "results.csv").write_text("lab,value,u\n" + "".join(rows), "utf-8")


def measure(folder: Path) -> Figure:
    shutil.rmtree(folder, ignore_errors=True)
    _write_recipes(folder / "recipes")
    kcdb = [sys.executable, "-m", "kcdb", "--store", str(folder / "store")]
    process([*kcdb, "ingest", str(folder / "recipes")])
    megabytes = process([*kcdb, "matrix", "C0", "--format", "csv"]).mebibytes * 2**20 / 1e6
    work = f"`matrix --format csv` of a family of {COMPARISONS} comparisons"
    target = f"under {_MOST_MEGABYTES} MB"
    return Figure(work, f"{megabytes:,.0f} MB", "", "", target, megabytes < _MOST_MEGABYTES)
