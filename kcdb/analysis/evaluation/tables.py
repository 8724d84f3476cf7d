"""An evaluation's rows, cut into the short tables that a person reads."""

import polars as pl

from kcdb.analysis.evaluation.rows import DECISION_COLUMNS, identity

_REFERENCE = ("reference", "reference_u", "reference_expanded_u", "reference_mc_error")
_TEST = ("unit", "tau", "robust_sd", "chi2", "dof", "p_value")
_FURTHER = (
    *("reference_imag", "reference_u_imag", "reference_r_imag"),
    *("intercept", "intercept_u", "slope", "slope_u", "line_covariance", "gamma"),
)
_INTERVAL = ("expanded_u", "expanded_u_neg", "expanded_u_pos", "expanded_u_mc_error")
_VERDICT = ("d", "d_imag", "d_abs", *_INTERVAL, "z", "zeta", "en", "equivalent")
_PROPAGATED = ("propagated_expanded_u", "propagated_equivalent")

# These give a value the digits that a double cannot hold.
_DIGITS = ("subtracted", "value_rest", "reference_rest")


def shown_columns(table: pl.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in _DIGITS]


def reading_tables(rows: pl.DataFrame) -> list[pl.DataFrame]:
    """Return the reference values, the labs or pairs, and the conventions.

    With several methods, the second table holds each method's En in a column of its own, and the
    Decision Tree's tests follow it.
    """
    rows = rows.with_columns(place=pl.int_range(pl.len()))
    rows = rows.sort(pl.col("place").min().over("point"), "place")
    labels, stated, tables = ["point", "lab_a", "lab_b"], ["unit"], []
    digits = [name for name in _DIGITS if name in rows.columns]
    if "lab" in rows.columns:
        labels, stated = ["point", "lab", "date"], ["value", "value_u", "in_reference"]
        if "value_imag" in rows.columns:
            stated[2:2] = "value_imag", "value_u_imag"
        is_own = pl.struct(_REFERENCE).n_unique().over("point", "method") > 1
        if rows.select(is_own.any()).item():
            stated = ["value", "value_u", "reference", "reference_u"]
            stated += ["in_reference"] if "response" in rows.columns else []
        shared = rows.with_columns(pl.when(~is_own).then(name) for name in _REFERENCE)
        references = shared.unique(["point", "method"], keep="first", maintain_order=True)
        further = [name for name in _FURTHER if name in rows.columns]
        references = references.select("point", "method", *_REFERENCE, *further, *_TEST, *digits)
        if further or (references["reference_expanded_u"] == 2 * references["reference_u"]).all():
            references = references.drop("reference_expanded_u")
        tables.append(references)

    if "verdict_varies" in rows.columns:
        wide = rows.with_columns(key=identity(rows), method="en_" + pl.col("method")).pivot(
            "method", index=[*labels, "key", "verdict_varies"], values="en"
        )
        tables.append(wide.select(pl.exclude("key", "verdict_varies"), "verdict_varies"))
        tests = rows.select("point", *DECISION_COLUMNS).unique(maintain_order=True)
        if tests["tree_model"].count():
            tables.append(tests)
    else:
        verdict = [name for name in (*_VERDICT, *_PROPAGATED) if name in rows.columns]
        tables.append(rows.select(*labels, *stated, *verdict, *digits))

    # Inside or outside is in the column in_reference, so the rest is said once.
    words = pl.col("convention").str.replace("^(in|out)side the reference value; ", "")
    return [*tables, rows.select("method", words).unique(maintain_order=True)]
