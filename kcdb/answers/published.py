"""DoEs as they were printed."""

from collections.abc import Mapping
from typing import Any, Literal

import polars as pl

from kcdb import notes
from kcdb.answers.arrays import Array, filled
from kcdb.answers.degree_rows import Rows
from kcdb.lake.snapshot import Snapshot


def rows(
    snapshot: Snapshot, column: Literal["comparison", "family", "lab"], names: list[str]
) -> pl.DataFrame:
    """Return the rows of the view ``published_degree`` that have one of these names in a column."""
    given = {f"name{number}": name for number, name in enumerate(names)}
    places = ", ".join(f"${name}" for name in given)
    return snapshot.select(f"FROM published_degree WHERE {column} IN ({places})", given)


def as_printed(found: Mapping[str, Array], printed: Rows) -> dict[str, Array]:
    """Keep both of a number that was printed in the unit and in ppm."""
    given = {name: printed[f"printed_{name}"] for name in ("d", "u", "d_ppm")}
    given |= {f"expanded_{u}": found["k"] * printed[f"printed_{u}"] for u in ("u", "u_ppm")}
    return {name: filled(array, found[name]) for name, array in given.items()}


def note_unlinked(member: dict[str, Any], printed: Rows) -> None:
    own = list(dict.fromkeys(printed["lab"][printed["printed_basis"] == "own"]))
    if own and (member["parent"] or member["waits_for"]):
        notes.note(
            "printed-does-not-linked",
            "The printed DoEs of {labs} are against the reference value of {comparison} itself, "
            "and are not linked.",
            labs=own,
            comparison=member["comparison"],
        )
