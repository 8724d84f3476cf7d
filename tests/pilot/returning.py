"""Play the twelve labs of a synthetic comparison: fill in their forms.

Run as a program, it writes the returned forms that the pilot's guide uses.
"""

import re
import shutil
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import openpyxl

import kcdb

GUIDE = Path(__file__).parents[2] / "docs" / "guides" / "pilot.md"
NAME = "EXAMPLE.PR-K1"
LABS = [
    *("Alfa", "Bravo", "Charlie", "Delta", "Echo", "Foxtrot"),
    *("Golf", "Hotel", "India", "Juliett", "Kilo", "Lima"),
]
POINTS = [f"{length} nm" for length in range(400, 1000, 100)]
TRUE = np.array([0.1903, 0.2612, 0.3251, 0.3824, 0.4390, 0.4958])
FIRST_ROW = 5


def first_recipe():
    return re.search(r"(?s)```toml\n(.*?)```", GUIDE.read_text("utf-8"))[1]


def results():
    """Return each lab's values, and its U in per cent. Golf has a bias at the first point."""
    random = np.random.default_rng(5)
    sizes = random.choice([0.2, 0.3, 0.4, 0.5], len(LABS))
    errors = random.normal(size=(len(LABS), len(POINTS))).clip(-1.6, 1.6) * sizes[:, None] / 200
    errors[LABS.index("Golf"), 0] += 0.008
    return dict(zip(LABS, zip((TRUE * (1 + errors)).round(5), sizes, strict=True), strict=True))


def fill(blank, filled, values, size, day=date(2026, 1, 12), **cells):
    book = openpyxl.load_workbook(blank)
    sheet = book.active
    for row, value in enumerate(values, FIRST_ROW):
        sheet[f"C{row}"], sheet[f"E{row}"], sheet[f"I{row}"] = float(value), float(size), day
    for place, value in cells.items():
        sheet[place] = value
    filled.parent.mkdir(parents=True, exist_ok=True)
    book.save(filled)


def write_guide_files(folder):
    """Lima is late, Delta changes a unit, and Echo first makes a slip."""
    with TemporaryDirectory() as scratch:
        (Path(scratch) / "comparison.toml").write_text(first_recipe(), "utf-8")
        blanks = dict(kcdb.form(scratch, scratch)["lab", "path"].rows())
        for month, (lab, (values, size)) in enumerate(results().items(), 1):
            place, day, cells = folder / "returns" / f"{lab}.xlsx", date(2025, month, 12), {}
            if lab == "Delta":
                values, cells = values * 1000, {f"D{FIRST_ROW + n}": "mA/W" for n in range(6)}
            if lab in ("Echo", "Lima"):
                fill(blanks[lab], folder / "later" / place.name, values, size, day)
            if lab == "Echo":
                values = values + np.eye(6)[3] * 0.0027
            if lab != "Lima":
                fill(blanks[lab], place, values.round(5), size, day, **cells)


if __name__ == "__main__":
    shutil.rmtree(GUIDE.with_suffix(""), ignore_errors=True)
    write_guide_files(GUIDE.with_suffix(""))
