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

__all__ = [
    "FURTHER_OF_DEGREE",
    "Column",
    "added_columns",
    "by_topic",
    "column",
    "find",
    "polars_schema",
]

_TOPICS = (comparisons, measurements, degrees, checks, changes)

# What a row of the table degree has only for a phase or a complex value.
FURTHER_OF_DEGREE = (
    "period own_d_imag own_u_imag own_parts_cov linked_d_imag linked_u_imag linked_parts_cov "
    "pair_d_imag pair_u_imag pair_parts_cov own_propagated_u_imag own_propagated_parts_cov "
    "linked_propagated_u_imag linked_propagated_parts_cov sources_imag loadings_imag"
)

# For each table, the columns that the snapshots of earlier releases lack.
_ADDED = {
    "correction": "comparison correction_id number changed_at reason lab run artefact point before "
    "after",
    "degree": "own_propagated_u linked_propagated_u lab_term own_term linked_term "
    "own_u_neg own_u_pos linked_u_neg linked_u_pos pair_u_neg pair_u_pos robust_sd lab_size "
    "loop " + FURTHER_OF_DEGREE,
    "entry": "same_lab_correlation in_link",
    "exclusion": "comparison point_id entry_id reason",
    "fetched_cmc": "doubt",
    "lab_directory": "full_name country_name region ror",
    "lab_name": "full_name",
    "line_value": "comparison point_id entry_id own_reference own_reference_u value_residual "
    "response_residual",
    "link_step": "root_point_id chi2 dof p_value offset_imag offset_u_imag",
    "link_term": "target_term lab_term own_d_imag target_d_imag",
    "method": "stability_in constraint_weights drift_fit period only_magnitudes",
    "point_error": "comparison family point_id sources loadings sources_imag loadings_imag",
    "published": "covers",
    "reference_value": "reference_dof robust_sd drift_rate drift_rate_u "
    "fixed_size labs_chi2 labs_dof labs_p_value value_imag u_imag r_imag "
    "intercept_u slope_u line_covariance gamma",
    "reference_weight": "comparison point_id entry_id weight",
    "result": "expanded_u_neg expanded_u_pos own_reference own_reference_u "
    "u_pos_text own_reference_text own_reference_u_text systematic_u systematic_u_text "
    "value_imag value_imag_step value_imag_text u_imag u_imag_step u_imag_text "
    "r_imag r_imag_step r_imag_text response response_step response_text "
    "response_u response_u_step response_u_text",
    "reported_cmc": "u_to",
    "revision": "stage",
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

    >>> added_columns()["entry"].names()
    ['same_lab_correlation', 'in_link']
    """
    return {table: polars_schema(names) for table, names in _ADDED.items()}
