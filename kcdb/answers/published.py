"""DoEs as they were printed."""

from typing import Any

import polars as pl

from kcdb import notes
from kcdb.lake.snapshot import Snapshot


def degrees(snapshot: Snapshot, member: dict[str, Any], k: float) -> pl.DataFrame:
    name = member["comparison"]
    rows = snapshot.query("published_doe", k=k, name=name)
    own = rows.filter(printed_basis="own")["lab"].unique(maintain_order=True)
    if len(own) and (member["parent"] or member["waits_for"]):
        notes.note(
            f"The printed DoEs of {', '.join(own)} are against the reference value of {name} "
            "itself, and are not linked."
        )
    return rows
