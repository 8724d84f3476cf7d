"""Follow labs from the names in an earlier snapshot to those of today."""

import polars as pl

# The columns of a snapshot that hold a lab's current name. A test holds this to the schema.
LAB_COLUMNS = ("lab", "other_lab")


def renamed_labs(old: pl.DataFrame, new: pl.DataFrame) -> dict[str, str]:
    """Given two lab directories, map each lab that is gone to the one lab that has its name now."""
    gone = old.filter(pl.col("kind").is_in(["current", "printed"])).join(new, on="lab", how="anti")
    heirs = gone.join(new.filter(pl.col("kind") != "misprint"), on="key", suffix="_now")
    fitting = heirs.filter((pl.col("country") == pl.col("country_now")).fill_null(True))
    pairs = fitting.select("lab", "lab_now").unique()
    return dict(pairs.filter(pl.len().over("lab") == 1).sort("lab").rows())


def with_names(frame: pl.DataFrame, names: dict[str, str]) -> pl.DataFrame:
    """Rename labs in every column that holds their current name."""
    columns = [name for name in LAB_COLUMNS if names and name in frame.columns]
    return frame.with_columns(pl.col(name).replace(names) for name in columns)
