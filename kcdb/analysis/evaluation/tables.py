"""An evaluation's rows, cut into the short tables that a person reads."""

import polars as pl

_REFERENCE = ("point", "method", "reference", "reference_u", "reference_mc_error", "unit", "tau")
_TEST = ("chi2", "dof", "p_value")
_VERDICT = ("d", "expanded_u", "expanded_u_mc_error", "en", "equivalent")


def reading_tables(rows: pl.DataFrame) -> list[pl.DataFrame]:
    """Return the reference values, the labs or pairs, and the conventions.

    With several methods, the second table holds each method's En in a column of its own.
    """
    rows = rows.with_columns(place=pl.int_range(pl.len()))
    rows = rows.sort(pl.col("place").min().over("point"), "place")
    if "lab" in rows.columns:
        labels, key, stated = ["point", "lab", "date"], ["row"], ["value", "value_u", "included"]
        references = rows.unique(["point", "method"], keep="first", maintain_order=True)
        tables = [references.select(*_REFERENCE, *_TEST)]
    else:
        labels, key, stated, tables = ["point", "lab_a", "lab_b"], ["row_a", "row_b"], ["unit"], []

    if "verdict_varies" in rows.columns:
        wide = rows.with_columns(method="en_" + pl.col("method")).pivot(
            "method", index=[*labels, *key, "verdict_varies"], values="en"
        )
        tables.append(wide.select(pl.exclude(*key, "verdict_varies"), "verdict_varies"))
    else:
        tables.append(rows.select(*labels, *stated, *_VERDICT))

    # Inside or outside is in the column included, so the rest is said once.
    shared = pl.col("convention").str.replace("^(in|out)side the reference value; ", "")
    conventions = rows.select("method", shared).unique(maintain_order=True)
    return [*tables, conventions]
