"""The part of a recipe that says where a report prints its derived values and other content."""

from collections.abc import Collection
from typing import Literal, Self

from pydantic import Field, model_validator

from kcdb.analysis.audit.quantities import QUANTITIES
from kcdb.errors import InputError, suggest
from kcdb.tables.description import Column, Number, Section, Stated, Table

PPM = "_ppm"


def _check_quantities(names: Collection[str]) -> None:
    known = [*QUANTITIES, *(n + PPM for n, q in QUANTITIES.items() if q.kind == "difference")]
    for name in names:
        if name not in known:
            hint = suggest(name, known) or f" The quantities are {', '.join(QUANTITIES)}."
            raise InputError(
                "no-such-quantity",
                "values: there is no quantity {name!r}.{hint}",
                name=name,
                hint=hint,
            )


class ReportTable(Table):
    """A table about labs and points that the results have named already."""

    lab: Column | None = None
    run: Column | None = None
    point: Column | None = None
    artefact: Stated | None = None
    means: dict[str, str] = {}


class Derived(Section):
    """What holds for all the derived values of one table or passage."""

    basis: Literal["own", "linked"] = "own"
    k: float = Field(2, gt=0)
    lacks: str | None = None
    labs: list[str] = Field([], min_length=2)  # those that a χ² covers


class PublishedTable(ReportTable, Derived):
    values: dict[str, Column] = Field(min_length=1)
    other_lab: Column | None = None
    lab_of: str | None = None
    other_lab_of: str | None = None
    sign: Literal["lab - other_lab", "other_lab - lab"] = "lab - other_lab"
    side_point: bool = False
    example: bool = False

    @model_validator(mode="after")
    def _fits(self) -> Self:
        _check_quantities(self.values)
        if self.side_point and not self.point:
            raise InputError(
                "side-point-unnamed",
                'side_point needs its point, as in point = {{ text = "0 MPa" }}.',
            )
        return self


class PublishedText(Derived):
    """Numbers that stand in the report's text."""

    section: str
    values: dict[str, str] = Field(min_length=1)
    document: str | None = None
    lab: str | None = None
    point: str | None = None
    artefact: str | None = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        _check_quantities(self.values)
        return self


class BudgetTable(ReportTable):
    lab: Column
    component: Column
    u: Column
    grouped: bool = False


class CmcTable(ReportTable):
    lab: Column
    expanded_u: Column
    k: float = Field(2, gt=0)


class DistortionTable(ReportTable):
    lab: Column
    name: Literal["s0", "lambda"]
    value: Column
    expanded_u: Column | None = None
    k: Number | None = None
    up_to: dict[str, str] = {}

    @model_validator(mode="after")
    def _has_k(self) -> Self:
        if self.expanded_u and not self.k:
            raise InputError(
                "distortion-without-k",
                "expanded_u needs its coverage factor: add k = 2, or k's column.",
            )
        return self


class AttributeTable(ReportTable):
    topic: str
    values: dict[str, Column] = Field(min_length=1)

    @model_validator(mode="after")
    def _header_is_known(self) -> Self:
        # Text cells look like a header, so nothing else tells where the facts begin.
        columns = [self.lab, *self.values.values()]
        if not self.rows and not any(w and isinstance(w.column, str) for w in columns):
            raise InputError(
                "attributes-without-header",
                "name a column by its header, or give rows = [first, last].",
            )
        return self


class ReportSections(Section):
    published: list[PublishedTable] = []
    stated: list[PublishedText] = []
    unprinted: dict[str, str] = {}
    budgets: list[BudgetTable] = []
    cmcs: list[CmcTable] = []
    distortion: list[DistortionTable] = []
    attributes: list[AttributeTable] = []
    measured: dict[str, str] = {}
