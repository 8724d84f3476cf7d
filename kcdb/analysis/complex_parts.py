"""Complex results go through the analysis as two points: a real part and an imaginary one.

The imaginary part of point n is point −n. Links, terms and the error model then treat it as any
other point. At the end it is folded into the columns ``*_imag`` of the real part's rows.
"""

import polars as pl

from kcdb.analysis.frames import Frames

IS_IMAG = pl.col("point_id") < 0
_POINT = ["comparison", "point_id"]
_SIDES = ("own", "linked", "pair")
# For each derived table, its key and the columns that have an imaginary twin.
_FOLDED = {
    "degree": (
        [*_POINT, "entry_id"],
        [f"{side}_{name}" for side in _SIDES for name in ("d", "u")]
        + ["own_propagated_u", "linked_propagated_u", "sources", "loadings"],
    ),
    "reference_value": (_POINT, ["value", "u"]),
    "link_step": (_POINT, ["offset", "offset_u"]),
    "link_term": ([*_POINT, "entry_id"], ["own_d", "target_d"]),
    "point_error": (_POINT, ["sources", "loadings"]),
}


def in_parts(record: Frames) -> Frames:
    """Give each point of a complex comparison its twin, with the results' imaginary parts."""
    if not record["result"]["value_imag"].count() or (record["point"]["point_id"] < 0).any():
        return record
    results = record["result"].drop_nulls("value_imag")
    is_complex = pl.col("comparison").is_in(results["comparison"].unique().implode())
    names = ("value", "u", "value_text", "u_text")
    imaginary = {
        name: name.replace("value", "value_imag") if "value" in name else f"u_imag{name[1:]}"
        for name in names
        if name in results.columns
    }
    twins = {
        "result": results.with_columns(**imaginary),
        "point": record["point"].filter(is_complex).with_columns(pl.col("point_key") + "\ti"),
        "link_point": record["link_point"]
        .filter(is_complex)
        .with_columns(pl.col("target_point_key") + "\ti"),
    }
    parts = {
        table: pl.concat([record[table], rows.with_columns(-pl.col("point_id"))])
        for table, rows in twins.items()
    }
    # A part has no size of its own that a DoE could be a fraction of.
    absolute = pl.when(is_complex).then(pl.lit("none")).otherwise("relative_to")
    return record | parts | {"method": record["method"].with_columns(relative_to=absolute)}


def folded(tables: Frames) -> Frames:
    """Put the imaginary parts of derived tables beside the real ones."""
    if not (tables["degree"]["point_id"] < 0).any():
        return tables
    tables = tables | {"term": tables["term"].with_columns(pl.col("point_id").abs())}
    for table in _FOLDED.keys() & tables.keys():
        (key, names), rows = _FOLDED[table], tables[table]
        twins = rows.filter(IS_IMAG).with_columns(-pl.col("point_id"))
        twins = twins.select(*key, pl.col(names).name.suffix("_imag"))
        tables[table] = rows.filter(~IS_IMAG).update(twins, on=key, maintain_order="left")
    return tables
