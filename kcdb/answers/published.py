"""DoEs as they were printed."""

from typing import Any, Literal

import polars as pl

from kcdb import notes
from kcdb.lake.snapshot import Snapshot


def rows(
    snapshot: Snapshot, column: Literal["comparison", "family", "lab"], names: list[str]
) -> pl.DataFrame:
    """Return the rows of the view ``published_degree`` that have one of these names in a column."""
    given = {f"name{number}": name for number, name in enumerate(names)}
    places = ", ".join(f"${name}" for name in given)
    return snapshot.select(f"FROM published_degree WHERE {column} IN ({places})", given)


def as_printed(degrees: pl.DataFrame, printed: pl.DataFrame) -> pl.DataFrame:
    """Keep both of a number that was printed in the unit and in ppm."""
    k = pl.col("k")
    return degrees.with_columns(
        printed["printed_basis"],
        d=pl.coalesce(printed["printed_d"], "d"),
        u=pl.coalesce(printed["printed_u"], "u"),
        expanded_u=pl.coalesce(k * printed["printed_u"], "expanded_u"),
        d_ppm=pl.coalesce(printed["printed_d_ppm"], "d_ppm"),
        expanded_u_ppm=pl.coalesce(k * printed["printed_u_ppm"], "expanded_u_ppm"),
    )


def note_unlinked(member: dict[str, Any], printed: pl.DataFrame) -> None:
    own = printed.filter(printed_basis="own")["lab"].unique(maintain_order=True)
    if len(own) and (member["parent"] or member["waits_for"]):
        notes.note(
            "printed-does-not-linked",
            "The printed DoEs of {labs} are against the reference value of {comparison} itself, "
            "and are not linked.",
            labs=own.to_list(),
            comparison=member["comparison"],
        )
