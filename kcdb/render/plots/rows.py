"""The rows that plots draw: one point of a comparison, or of its whole family."""

from typing import TYPE_CHECKING, Any

import polars as pl

from kcdb import notes
from kcdb.equivalence.intervals import is_within_limit
from kcdb.errors import InputError, NotFoundError
from kcdb.render.remarks import only_warnings
from kcdb.render.table import readable_unit
from kcdb.vocabulary.units.parsing import parse_unit

if TYPE_CHECKING:
    from kcdb.render.store import Store

BEYOND = ~is_within_limit(pl.col("en"))
_SIDES = {"below": "expanded_u_neg", "above": "expanded_u_pos"}
_IN_THE_UNIT = (
    *("d", "u", "expanded_u", "propagated_expanded_u", *_SIDES.values()),
    *("d_imag", "d_abs", "u_imag"),
)


def exactly(row: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments that ask for this row's point."""
    return {"artefact": row.get("whole", row["artefact"]) or None, "at": row["point"] or None}


def about(store: "Store", comparison: str) -> dict[str, Any]:
    """Return the row of ``comparisons`` for an identifier in any spelling."""
    name = store.points(comparison)["comparison"][0]
    with only_warnings():
        return store.comparisons().row(by_predicate=pl.col("comparison") == name, named=True)


def with_wholes(rows: pl.DataFrame, points: pl.DataFrame) -> pl.DataFrame:
    """Add ``whole``: the artefact that a DoE is drawn under.

    Loops and cylinders have DoEs for each artefact and no overall ones, but share one graph.
    """
    pooled = points.filter(
        pl.col("artefact").is_in(rows["artefact"].to_list()),
        ~pl.col("part_of").is_in(rows["artefact"].to_list()),
    ).filter(pl.col("artefact").n_unique().over("part_of") > 1)
    wholes = dict(pooled["artefact", "part_of"].rows())
    return rows.with_columns(whole=pl.col("artefact").replace(wholes))


def one_point(store: "Store", rows: pl.DataFrame) -> pl.DataFrame:
    """Keep the rows of the one point that was meant. An overall DoE stands for its parts."""
    labels = rows["point"].unique(maintain_order=True).to_list()
    if len(labels) > 1:
        raise InputError(
            "plot-needs-point",
            "This plot is for one point. Give {--at}, as one of {points}.",
            points=labels,
        )
    if rows["artefact"].n_unique() > 1:
        points = store.points(rows["comparison"][0])
        rows = _without_parts(rows, points)
        if "en" in rows.columns:
            rows = with_wholes(rows, points)
    artefacts = (
        rows.get_column("whole", default=rows["artefact"]).unique(maintain_order=True).to_list()
    )
    if len(artefacts) > 1:
        raise InputError(
            "plot-needs-artefact",
            "This plot is for one artefact. Give {--artefact}, as one of {artefacts}.",
            artefacts=artefacts,
        )
    return rows


def _without_parts(rows: pl.DataFrame, points: pl.DataFrame) -> pl.DataFrame:
    parts = points.filter(pl.col("part_of").is_in(rows["artefact"].to_list()))
    return rows.join(parts, on="artefact", how="anti", maintain_order="left")


def family_degrees(
    store: "Store", chosen: pl.DataFrame, coverage: float | None = None, release: int | None = None
) -> pl.DataFrame:
    """Return the DoEs that share a reference value with ``chosen``, in the unit of the root."""
    first = chosen.row(0, named=True)
    basis = first["basis"]
    if basis == "own" or _linked(chosen).is_empty():
        return chosen
    with only_warnings():
        points = store.points(first["comparison"], **exactly(first), linked=True, release=release)
    linked = points.filter(pl.col("part_of").is_null(), pl.col("root_point_id").is_not_null())
    mine = linked.filter(comparison=first["comparison"], artefact=exactly(first)["artefact"] or "")
    if mine.is_empty():
        return chosen
    frames = []
    for point in linked.filter(root_point_id=mine["root_point_id"][0]).to_dicts():
        name = point["comparison"]
        try:
            with only_warnings():
                rows = store.doe(
                    name, **exactly(point), basis=basis, coverage=coverage, release=release
                )
        except NotFoundError:
            notes.note(
                "comparison-not-drawn",
                "{comparison} has no {basis} DoEs here, and is left out.",
                comparison=name,
                basis=basis,
            )
            continue
        rows = rows.filter(point=point["point"])
        unlinked = rows.height - _linked(rows).height
        if unlinked:
            notes.note(
                "unlinked-does-not-drawn",
                "{count} printed DoEs of {comparison} are not linked, and are left out.",
                count=unlinked,
                comparison=name,
            )
        frames.append(in_unit(_linked(rows), pl.lit(point["to_root"]), point["root_unit"]))
    return pl.concat(frames, how="diagonal_relaxed") if frames else chosen


def in_unit(rows: pl.DataFrame, factor: pl.Expr, unit: str) -> pl.DataFrame:
    """Multiply d and all its uncertainties by ``factor``."""
    numbers = pl.col([name for name in _IN_THE_UNIT if name in rows.columns])
    return rows.with_columns(numbers * factor, unit=pl.lit(unit))


def in_one_unit(pairs: pl.DataFrame) -> pl.DataFrame:
    """Pairs within a comparison come in its own unit, which need not be that of the others."""
    if pairs["unit"].n_unique() == 1 or not pairs["d_ppm"].null_count():
        return pairs
    across = pairs.filter(pl.col("comparison_a") != pl.col("comparison_b"))
    unit = (across if across.height else pairs)["unit"][0]
    factors = {text: parse_unit(text).factor / parse_unit(unit).factor for text in pairs["unit"]}
    factor = pl.col("unit").replace_strict(factors, return_dtype=pl.Float64)
    return in_unit(pairs, factor, unit)


def _linked(rows: pl.DataFrame) -> pl.DataFrame:
    """Drop the printed DoEs that are against another reference value than the root's."""
    if "printed_basis" not in rows.columns:
        return rows
    is_root = pl.col("comparison") == pl.col("family")
    return rows.filter(is_root | (pl.col("printed_basis") != "own"))


def in_plot_unit(rows: pl.DataFrame, *, percent: bool = False) -> tuple[pl.DataFrame, str]:
    """Add ``y``, ``half``, ``below`` and ``above``: d, U and the two sides of the interval.

    A complex d is drawn as its magnitude.
    They are relative if all rows allow that. Unless ``percent`` is wanted, or the rows differ in
    their unit, uncertainties above a tenth of a percent stay in the unit of the measurand.
    """
    relative = rows.get_column("expanded_u_ppm", default=pl.Series([None], dtype=pl.Float64))
    unit, factor = readable_unit(relative)
    suffix = "_ppm"
    if relative.null_count() or (unit == "%" and not percent and rows["unit"].n_unique() == 1):
        unit, factor, suffix = rows["unit"][0], 1.0, ""

    def scaled(name: str) -> pl.Expr:
        return pl.col(name + suffix) * factor if name + suffix in rows.columns else pl.lit(None)

    half = scaled("expanded_u")
    sides = {side: pl.coalesce(scaled(name), half) for side, name in _SIDES.items()}
    drawn = rows.with_columns(
        y=pl.coalesce(scaled("d_abs"), scaled("d")),
        half=half,
        propagated=scaled("propagated_expanded_u"),
        **sides,
    )
    return drawn, unit


def named(rows: pl.DataFrame) -> pl.DataFrame:
    """Add the column ``name``: the lab, with what tells its results in one comparison apart."""
    name, run = pl.col("lab"), pl.col("run")
    name = pl.when(run != "").then(pl.format("{} ({})", name, run)).otherwise(name)
    several = pl.col("artefact").n_unique().over("comparison", "lab") > 1
    return rows.with_columns(
        name=pl.when(several).then(pl.format("{}, {}", name, "artefact")).otherwise(name)
    )


def place(row: dict[str, Any]) -> str:
    """Name a row's point for a title.

    >>> place({"comparison": "X.P-K1", "point": "4 MPa", "artefact": "V-7"})
    'X.P-K1 at 4 MPa (V-7)'
    """
    at = f" at {row['point']}" if row["point"] else ""
    artefact = row["artefact"] if row.get("whole", row["artefact"]) == row["artefact"] else ""
    return f"{row['comparison']}{at}" + (f" ({artefact})" if artefact else "")


def against(row: dict[str, Any]) -> str:
    """Say what a row's DoE is taken against."""
    if row["basis"] == "joint":
        return f"from one fit over the family of {row['family']} (an analysis, not official DoEs)"
    if row["basis"] == "published":
        return "as printed in the reports"
    if row.get("release") and row["origin"] == "computed":
        return f"computed by kcdb against the reference value of {row['family']} ({row['release']})"
    owner = row["comparison"] if row["basis"] == "own" else row["family"]
    release = f" ({row['release']})" if row.get("release") else ""
    return f"against the reference value of {owner}{release}"


def symbol(rows: pl.DataFrame) -> str:
    """Name what ``in_plot_unit`` draws of these rows."""
    return "|D|" if "d_abs" in rows.columns and rows["d_abs"].count() else "D"


def bars_mean(rows: pl.DataFrame) -> str:
    """Say what the bars of these rows stand for."""
    factors = {f"{k:.3g}" for k in rows["k"].drop_nulls()}
    if "expanded_u_neg" in rows.columns and rows["expanded_u_neg"].count():
        return "Bars run from D − Uneg to D + Upos where these are given, and else are ± U."
    if symbol(rows) != "D":
        return "Bars are ± U, the radius of each ellipse in the direction of D."
    if len(factors) == 1:
        return f"Bars are expanded uncertainties U (k = {factors.pop()})."
    return "Bars are expanded uncertainties U."
