"""The letters that ask labs to check their results. They tell neither the size nor the sign."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from kcdb import notes
from kcdb.render.remarks import only_warnings
from kcdb.render.report import contents
from kcdb.render.report.gathering import Gathering
from kcdb.render.report.parts import with_places
from kcdb.vocabulary.columns import polars_schema
from kcdb.vocabulary.paths import distinct_names, write_file
from kcdb.vocabulary.typography import printable

if TYPE_CHECKING:
    from kcdb.render.store import Store

_REQUEST = (
    "Please check them for numerical errors, and answer before the first draft of the report is "
    "written. This notice tells neither the size nor the sign of the apparent anomaly. If you find "
    "no error, your results stand as they are."
)


def write_notices(store: "Store", comparison: str, out: Path) -> pl.DataFrame:
    """Write a letter for each lab that has a result which is not equivalent."""
    with only_warnings():
        source = Gathering(store, comparison)
        degrees, results = source.degrees, source.rows(contents.RESULTS)
    rows = []
    failing = with_places(degrees).filter(equivalent=False) if degrees.height else degrees
    labs = failing.sort("entry_id")["lab"].to_list() if failing.height else []
    for lab, name in distinct_names(labs).items():
        own = failing.filter(lab=lab)
        path = out / f"{name}.txt"
        write_file(path, _letter(source.name, lab, own, results).encode())
        rows.append((lab, own["Point"].n_unique(), str(path)))
    if not rows:
        notes.note("no-anomaly", "No result of {name} is anomalous.", name=source.name)
    elif 2 * len(rows) > degrees["lab"].n_unique():
        notes.warn(
            "most-labs-anomalous",
            "most labs seem anomalous, so a few results may have moved the reference value. Before "
            "you send these, exclude those or try a robust method.",
        )
    return pl.DataFrame(rows, polars_schema("lab points path"), orient="row")


def _letter(comparison: str, lab: str, failing: pl.DataFrame, results: pl.DataFrame) -> str:
    """It repeats only what the lab itself has sent, so that a slip of the pilot's shows too."""
    places = "; ".join(filter(None, dict.fromkeys(failing["Point"])))
    at = f" at {places}" if places else ""
    paragraphs = [
        f"To: {lab}",
        f"Subject: {comparison}: please check your results",
        f"Your results{at} appear to be anomalous. {_REQUEST}",
    ]
    lines = []
    if results.height:
        for row in with_places(results).filter(lab=lab, kind="measured").to_dicts():
            place = ", ".join(filter(None, [row["Point"], row["run"] and f"run {row['run']}"]))
            unit = "" if row["unit"] == "1" else f" {row['unit']}"
            numbers = [f"{row['value']:.15g}{unit}", f"u = {row['u']:.4g}{unit}"]
            if row["value_imag"] is not None:
                numbers += [f"imaginary {row['value_imag']:.15g}", f"u = {row['u_imag']:.4g}"]
            lines.append(printable(f"  {place}{': ' if place else ''}{', '.join(numbers)}"))
    text = "\n\n".join(textwrap.fill(printable(paragraph), 78) for paragraph in paragraphs)
    if lines:
        text += "\n\nYour results were read as follows. u is the standard uncertainty.\n\n"
    return text + "\n".join(lines) + "\n"
