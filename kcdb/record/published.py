"""Add published values to a revision, from a recipe or from any other reader."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

from kcdb.record.writing import Revision


@dataclass(frozen=True, kw_only=True, slots=True)
class Published:
    """A row of the table ``published``, whose columns say what each field is.

    A reference value needs ``point_id``; a DoE needs ``entry_id`` too. For a number that is not in
    the comparison's unit, give ``factor``.
    """

    quantity: str  # "reference", "reference_u", "d", "expanded_u"
    value: float  # 7062.0
    value_text: str  # "7062"
    value_step: float  # 1.0
    unit: str  # "kBq"
    factor: float = 1.0
    is_relative: bool = False
    k: float = 2.0
    basis: str = "own"
    artefact: str | None = None
    point_id: int | None = None
    side_point: str | None = None
    entry_id: int | None = None
    lab_as_printed: str | None = None
    lab_of: str | None = None
    other_entry_id: int | None = None
    other_lab_as_printed: str | None = None
    other_lab_of: str | None = None
    unprinted: str | None = None  # with it, a miss is not_checkable instead of differs
    source_id: int = 1
    section: str | None = None  # shown as the audit's table, in place of the source's label
    document: str | None = None
    source_row: int | None = None
    source_column: int | None = None
    covers: str | None = None  # "1 2 5": the entries that a χ² is over, if the source names them


def add_published(revision: Revision, values: Sequence[Published]) -> None:
    if values:
        first = revision.count("published") + 1
        columns = {f.name: [getattr(value, f.name) for value in values] for f in fields(Published)}
        revision.extend("published", {"published_id": range(first, first + len(values)), **columns})
