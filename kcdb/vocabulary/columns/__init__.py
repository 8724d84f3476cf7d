"""The one registry of columns: each name's type, unit, meaning, heading and rounding.

To add a column, declare it in the module for its subject. If snapshots store it, name it in
``_ADDED`` too.

>>> column("d_ppm").plain_heading, column("d_ppm").unit, column("d_ppm").rounded_by
('D', 'ppm', ('expanded_u_ppm', 'u_ppm'))
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from kcdb.vocabulary.columns import changes, checks, comparisons, degrees, measurements
from kcdb.vocabulary.columns.kinds import Column

if TYPE_CHECKING:
    import polars as pl

__all__ = ["Column", "added_columns", "by_topic", "column", "find", "polars_schema"]

_TOPICS = (comparisons, measurements, degrees, checks, changes)

# For each table, the columns that the snapshots of earlier releases lack.
_ADDED = {
    "degree": "own_propagated_u linked_propagated_u lab_term own_term linked_term "
    "own_u_neg own_u_pos linked_u_neg linked_u_pos pair_u_neg pair_u_pos robust_sd lab_size "
    "loop",
    "entry": "same_lab_correlation in_link",
    "fetched_cmc": "doubt",
    "lab_directory": "full_name country_name region ror",
    "link_step": "root_point_id chi2 dof p_value",
    "link_term": "target_term lab_term",
    "method": "stability_in constraint_weights drift_fit",
    "published": "covers",
    "reference_value": "reference_dof robust_sd drift_rate drift_rate_u "
    "fixed_size labs_chi2 labs_dof labs_p_value",
    "reference_weight": "comparison point_id entry_id weight",
    "result": "expanded_u_neg expanded_u_pos own_reference own_reference_u "
    "u_pos_text own_reference_text own_reference_u_text systematic_u systematic_u_text",
    "term": "comparison family term_id point_id entry_id kind u dof parts coefficients",
    "withdrawal": "key_sha256 number change_id digest withdrawn_at purged identifier reason",
}


def by_topic() -> Iterator[tuple[str, list[Column]]]:
    """Yield each topic's description, with the columns that it declares."""
    for topic in _TOPICS:
        yield topic.__doc__ or "", topic.COLUMNS


@cache
def _registry() -> Mapping[str, Column]:
    registry: dict[str, Column] = {}
    for _, declared in by_topic():
        relative = [entry.in_ppm() for entry in declared if entry.has_ppm]
        for entry in declared + relative:
            if entry.name in registry:
                raise ValueError(f"The column {entry.name} is declared twice.")
            registry[entry.name] = entry
    return registry


def find(name: str) -> Column | None:
    """Return a column, or None for a name such as one that a user's SQL made up."""
    registry = _registry()
    if name in registry:
        return registry[name]
    start, _, rest = name.partition("_")
    pattern = registry.get(f"{start}_*")
    if pattern is None or not rest:
        return None
    # A heading is HTML.
    return replace(pattern, name=name, heading=rest.replace("&", "&amp;").replace("<", "&lt;"))


def column(name: str) -> Column:
    """Return a column that must be registered."""
    registered = find(name)
    if registered is None:
        raise KeyError(f"The column {name} is not declared in kcdb/vocabulary/columns/.")
    return registered


def polars_schema(*names: str) -> "pl.Schema":
    """Return the types of these columns in a frame or a Parquet file. Spaces separate names too.

    >>> polars_schema("lab d", "dof")
    Schema([('lab', String), ('d', Float64), ('dof', Float64)])
    """
    import polars as pl

    types: dict[str, pl.DataType] = {
        "text": pl.String(),
        "number": pl.Float64(),
        "integer": pl.Int32(),
        "boolean": pl.Boolean(),
        "date": pl.Date(),
        "bytes": pl.Binary(),
        "numbers": pl.List(pl.Float64),
        "integers": pl.List(pl.Int32),
    }
    return pl.Schema({name: types[column(name).type] for name in " ".join(names).split()})


@cache
def added_columns() -> Mapping[str, "pl.Schema"]:
    """Return, by table, the columns that the snapshots of earlier releases lack.

    >>> added_columns()["link_term"].names()
    ['target_term', 'lab_term']
    """
    return {table: polars_schema(names) for table, names in _ADDED.items()}
