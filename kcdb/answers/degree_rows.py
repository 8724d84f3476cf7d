"""The rows like those of ``degree`` that DoEs and pairs are built from, on each basis."""

from collections.abc import Collection

import polars as pl

from kcdb.lake.snapshot import Snapshot


def _printed(snapshot: Snapshot, column: str, names: Collection[str]) -> pl.DataFrame:
    parameters = {f"name{number}": name for number, name in enumerate(names)}
    places = ", ".join(f"${name}" for name in parameters)
    return snapshot.select(f"FROM published_degree WHERE {column} IN ({places})", parameters)


def of_family(snapshot: Snapshot, family: str, basis: str = "linked") -> pl.DataFrame:
    """Return a family's rows, in any order. The joint basis starts from the linked rows."""
    if basis == "published":
        return _printed(snapshot, "family", [family])
    return snapshot.degrees_of(family)


def of_comparison(
    snapshot: Snapshot, name: str, family: str, basis: str = "linked"
) -> pl.DataFrame:
    """Return a comparison's rows, by point and entry."""
    if basis == "published":
        rows = _printed(snapshot, "comparison", [name])
    else:
        rows = snapshot.degrees_of(family, name)
    return rows.sort("point_id", "entry_id")


def of_labs(snapshot: Snapshot, labs: Collection[str], basis: str = "linked") -> pl.DataFrame:
    """Return these labs' rows in all families, in any order."""
    if basis == "published":
        return _printed(snapshot, "lab", labs)
    return snapshot.read("degree", pl.col("lab").is_in(list(labs)))
