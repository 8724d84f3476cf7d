"""The rows that plots draw: one point of a comparison, or of its whole family."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Any

import polars as pl

from kcdb import notes
from kcdb.answers.finding import find_comparison
from kcdb.errors import InputError, NotFoundError

if TYPE_CHECKING:
    from kcdb.store import Store

# A bar can end exactly at zero, and the last bits must not then decide the verdict.
EN_LIMIT = 1 + 1e-9
BEYOND = pl.col("en").abs() > EN_LIMIT
# Uncertainties above a tenth of a percent read better in the measurand's own unit.
_LARGEST_PPM = 1000
_WARNING = "Warning: "


@contextmanager
def remarks_where(wanted: Callable[[str], bool]) -> Iterator[None]:
    """Pass on only some of the remarks made in this block, and none if it fails."""
    heard: list[str] = []
    with notes.listening(heard.append):
        yield
    for text in filter(wanted, dict.fromkeys(heard)):
        (notes.warn if text.startswith(_WARNING) else notes.note)(text.removeprefix(_WARNING))


def only_warnings() -> AbstractContextManager[None]:
    """For queries that the user did not put."""
    return remarks_where(lambda text: text.startswith(_WARNING))


def point_is_known() -> AbstractContextManager[None]:
    """For queries at a point that a title names, so that no remark need say which it is."""
    return remarks_where(lambda text: not text.startswith("At "))


def exactly(row: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments that ask for this row's point."""
    return {"artefact": row["artefact"] or None, "at": row["point"] or None}


def member_of(store: "Store", comparison: str) -> dict[str, Any]:
    """Return a comparison's identifier, family and chain of links."""
    with store._reading() as snapshot:
        return find_comparison(snapshot, comparison)


def stored(store: "Store", table: str, comparisons: Sequence[str]) -> pl.DataFrame:
    """Return these comparisons' rows of one of the snapshot's tables."""
    with store._reading() as snapshot:
        return snapshot.read(table, pl.col("comparison").is_in(comparisons))


def relatives(store: "Store", family: str) -> list[str]:
    """Return a family's comparisons, the root first."""
    with store._reading() as snapshot:
        members = snapshot.whole("member").filter(family=family)
    return members.sort("depth", "comparison")["comparison"].to_list()


def one_point(store: "Store", rows: pl.DataFrame) -> pl.DataFrame:
    """Keep the rows of the one point that was meant. An overall DoE stands for its parts."""
    name = rows["comparison"][0]
    labels = rows["point"].unique(maintain_order=True)
    if len(labels) > 1:
        raise InputError(f"This plot is for one point. Give --at, as one of {', '.join(labels)}.")
    if rows["artefact"].n_unique() > 1:
        parts = stored(store, "artefact", [name]).filter(
            pl.col("part_of").is_in(rows["artefact"].to_list())
        )
        rows = rows.join(parts, on="artefact", how="anti", maintain_order="left")
    artefacts = rows["artefact"].unique(maintain_order=True)
    if len(artefacts) > 1:
        raise InputError(
            f"This plot is for one artefact. Give --artefact, as one of {', '.join(artefacts)}."
        )
    return rows


def family_degrees(
    store: "Store", chosen: pl.DataFrame, coverage: float | None = None
) -> pl.DataFrame:
    """Return the DoEs that share a reference value with ``chosen``, in the unit of the root."""
    first = chosen.row(0, named=True)
    names = relatives(store, first["family"])
    parts = stored(store, "artefact", names).filter(pl.col("part_of").is_not_null())
    is_part = parts.filter(comparison=first["comparison"], artefact=first["artefact"]).height
    if first["basis"] == "own" or is_part or _linked(chosen).is_empty():
        return chosen
    anchors = (
        stored(store, "degree", names)
        .filter(pl.col("root_point_id").is_not_null())
        .join(parts, on=["comparison", "artefact"], how="anti")
        .unique(["comparison", "point_id"])
        .select(
            "comparison", "artefact", "point", "point_id", "root_point_id", "to_root", "root_unit"
        )
        .sort(pl.col("comparison").cast(pl.Enum(names)), "point_id")
    )
    mine = anchors.filter(comparison=first["comparison"], point_id=first["point_id"])
    if mine.is_empty():
        return chosen
    anchors = anchors.filter(root_point_id=mine["root_point_id"][0])
    frames = []
    for anchor in anchors.to_dicts():
        name, basis = anchor["comparison"], first["basis"]
        try:
            with only_warnings():
                rows = store.doe(name, **exactly(anchor), basis=basis, coverage=coverage)
        except NotFoundError:
            notes.note(f"{name} has no {basis} DoEs here, and is left out.")
            continue
        rows = rows.filter(point_id=anchor["point_id"])
        if unlinked := rows.height - _linked(rows).height:
            notes.note(f"{unlinked} printed DoEs of {name} are not linked, and are left out.")
        frames.append(
            _linked(rows).with_columns(
                pl.col("d", "u", "expanded_u") * anchor["to_root"], unit=pl.lit(anchor["root_unit"])
            )
        )
    return pl.concat(frames, how="diagonal_relaxed")


def _linked(rows: pl.DataFrame) -> pl.DataFrame:
    """Drop the printed DoEs that are against another reference value than the root's."""
    if "printed_basis" not in rows.columns:
        return rows
    is_root = pl.col("comparison") == pl.col("family")
    return rows.filter(is_root | (pl.col("printed_basis") != "own"))


def in_plot_unit(rows: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    """Add the columns ``y`` and ``half``: d and U in ppm where that suits, else in their unit."""
    relative = rows.get_column("expanded_u_ppm", default=pl.Series([None], dtype=pl.Float64))
    if not relative.null_count() and (relative < _LARGEST_PPM).sum() * 2 >= len(relative):
        return rows.with_columns(y="d_ppm", half="expanded_u_ppm"), "ppm"
    return rows.with_columns(y="d", half="expanded_u"), rows["unit"][0]


def named(rows: pl.DataFrame) -> pl.DataFrame:
    """Add the column ``name``: the lab, with what tells its results in one comparison apart."""
    name, run = pl.col("lab"), pl.col("run")
    name = pl.when(run != "").then(pl.format("{} ({})", name, run)).otherwise(name)
    several = pl.col("artefact").n_unique().over("comparison") > 1
    return rows.with_columns(
        name=pl.when(several).then(pl.format("{}, {}", name, "artefact")).otherwise(name)
    )


def place(row: dict[str, Any]) -> str:
    """Name a row's point for a title.

    >>> place({"comparison": "X.P-K1", "point": "4 MPa", "artefact": "V-7"})
    'X.P-K1 at 4 MPa (V-7)'
    """
    at = f" at {row['point']}" if row["point"] else ""
    return f"{row['comparison']}{at}" + (f" ({row['artefact']})" if row["artefact"] else "")


def against(row: dict[str, Any]) -> str:
    """Say what a row's DoE is taken against."""
    if row["basis"] == "joint":
        return f"from one fit over the family of {row['family']} (an analysis, not official DoEs)"
    if row["basis"] == "published":
        return "as printed in the reports"
    owner = row["comparison"] if row["basis"] == "own" else row["family"]
    return f"against the reference value of {owner}"


def bars_mean(rows: pl.DataFrame) -> str:
    factors = {f"{k:.3g}" for k in rows["k"].drop_nulls()}
    return "Bars are expanded uncertainties U" + (
        f" (k = {factors.pop()})." if len(factors) == 1 else "."
    )
