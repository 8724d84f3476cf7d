"""Give back the trailing zeros that a spreadsheet dropped, so that they widen no tolerance."""

import polars as pl

from kcdb.analysis.audit.quantities import DECLARED
from kcdb.analysis.frames import Frames

_NEARLY = 1 + 1e-6


def _leading_place(number: pl.Expr) -> pl.Expr:
    return 10.0 ** (number * _NEARLY).log10().floor()


def _is_intact(text: pl.Expr) -> pl.Expr:
    """A cell that ends in a decimal zero, or that is no plain number, has lost nothing."""
    return text.str.contains(r"^\D*[\d ]*[.,]\d*0(\D|$)|[(±]")


def step_of(value: str, text: str) -> pl.Expr:
    """Return what a number's last digit is worth in ``value``, from its text."""
    digits = pl.col(text).str.extract(r"([\d][\d .,]*)").str.replace_all(r"\D", "")
    return (pl.col(value).abs() / digits.cast(pl.Float64, strict=False)).fill_nan(0.0)


def _restored(cells: pl.DataFrame) -> pl.Series:
    """Return each cell's step. ``other_step`` is that of the cell that it is printed with.

    A cell has lost as many zeros as it has fewer decimals, and fewer significant digits, than is
    usual in its ``column``. That is not so if the other cell is as coarse, nor for one digit in a
    column that keeps its zeros. A value also reaches the first digit of its uncertainty, ``u``.
    """
    step, intact = pl.col("step"), _is_intact(pl.col("text"))
    whole = (pl.col("number").abs() / step).round()
    cells = cells.with_columns(
        intact=intact,
        decimals=pl.col("text").str.extract(r"[.,](\d+)").str.len_chars().fill_null(0).cast(int),
        digits=pl.when(whole > 0).then((whole * _NEARLY).log10().floor()),
    )
    lost = pl.min_horizontal(
        pl.col(name).quantile(0.5, "higher").over("column") - pl.col(name)
        for name in ("decimals", "digits")
    )
    as_coarse = ((step / pl.col("other_step")).log().abs() < 1e-6).fill_null(False)
    by_column = pl.when((lost > pl.col("intact").any().over("column").cast(int)) & ~as_coarse)
    reach = pl.when(pl.col("u") > 0).then(_leading_place(pl.col("u")))
    # The comparison's unit need not be a power of ten times the printed one.
    by_row = step / 10.0 ** ((step / reach).log10() + 1e-6).floor()
    least = pl.min_horizontal(step, by_column.then(step / 10.0**lost), by_row)
    return cells.select(pl.when(~pl.col("intact")).then(least).otherwise(step)).to_series()


def _of_results(results: pl.DataFrame) -> pl.DataFrame:
    def cells(name: str, step: pl.Expr, other_step: pl.Expr, u: pl.Expr) -> pl.Series:
        column = pl.struct("comparison", "kind", "source_id", f"{name}_column")
        printed = results.select(
            number=name, text=f"{name}_text", step=f"{name}_step", column=column, u=u
        )
        other = results.select(other_step * pl.col(f"{name}_step") / step).to_series()
        restored = _restored(printed.with_columns(other_step=other))
        # XML and recipes keep their digits.
        return restored.zip_with(results[f"{name}_column"] > 0, printed["step"])

    value, u = pl.col("value_step"), pl.col("u_step") * pl.col("k")
    return results.with_columns(
        value_step=cells("value", value, u, pl.col("u") * pl.col("k")),
        u_step=cells("u", u, value, pl.lit(None, pl.Float64)),
    )


def _of_published(published: pl.DataFrame) -> pl.DataFrame:
    quantity = pl.col("quantity")
    is_u = quantity.is_in([declared.name for declared in DECLARED if declared.uncertainty])
    has_u = (
        quantity.is_in([declared.name for declared in DECLARED if declared.kind != "number"])
        & ~is_u
    )
    owner = "comparison source_id source_row point_id entry_id other_entry_id other_lab_as_printed"
    of = quantity.replace_strict(
        {declared.name: declared.of for declared in DECLARED}, default=None
    )
    row = [*owner.split(), "unit", "basis", of]

    def beside(column: str, chosen: pl.Expr) -> pl.Expr:
        return pl.when(chosen).then(column).max().over(row)

    cells = published.select(
        number="value",
        text="value_text",
        step="value_step",
        column=pl.struct("comparison", "source_id", "quantity", "unit"),
        u=pl.when(has_u).then(beside("value", is_u)),
        other_step=pl.when(is_u)
        .then(beside("value_step", has_u))
        .when(has_u)
        .then(beside("value_step", is_u)),
    )
    in_table = published["source_column"].is_not_null()
    steps = _restored(cells).zip_with(in_table, cells["step"])
    return published.with_columns(value_step=steps, has_lost_zeros=steps < cells["step"])


def with_lost_zeros(record: Frames) -> Frames:
    """Return the record with each step as it was before any zeros were dropped."""
    total = (pl.col("u") ** 2).sum().over("comparison", "point_id", "entry_id").sqrt()
    # A budget's "0" is no coarser than the first digit of its total.
    step = pl.min_horizontal("u_step", _leading_place(total))
    return record | {
        "result": _of_results(record["result"]),
        "published": _of_published(record["published"]),
        "budget_component": record["budget_component"].with_columns(u_step=step),
    }
