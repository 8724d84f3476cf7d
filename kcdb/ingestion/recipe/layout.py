"""The part of a recipe that says where in a table each thing stands."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator


class Section(BaseModel):
    """A part of a recipe. It takes no unknown key, no NaN and no value of a wrong type."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Where(Section):
    """A column, a row of headings, one cell (both), or a text that the recipe itself gives."""

    column: Annotated[int, Field(ge=1)] | str | None = None
    row: int | None = None
    text: str | None = None
    from_column: int = Field(1, ge=1)
    remove: str | None = None
    unit: str | None = None
    unit_column: Annotated[int, Field(ge=1)] | str | None = None
    relative: bool | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.text is None) == (self.column is None and self.row is None):
            raise ValueError("give a column, a row or both, or else a text")
        if self.row == 0:
            raise ValueError("rows count from 1, or from -1 at the end")
        if self.unit_column is not None and (self.column is None or self.row is not None):
            raise ValueError("unit_column goes with a column of numbers, not with a row or a text")
        return self


def _column(given: Any) -> Any:
    return {"column": given} if isinstance(given, str | int) else given


def _text(given: Any) -> Any:
    return {"text": given} if isinstance(given, str) else given


def _number(given: Any) -> Any:
    stated = isinstance(given, int | float) and not isinstance(given, bool)
    return {"text": repr(given)} if stated else _column(given)


def _listed(given: Any) -> Any:
    return given if isinstance(given, list) else [given]


# What a bare value means: a column's header or number; the thing itself; a number or a header.
Column = Annotated[Where, BeforeValidator(_column)]
Stated = Annotated[Where, BeforeValidator(_text)]
Number = Annotated[Where, BeforeValidator(_number)]


class Table(Section):
    """A table in a file, and how its rows and columns are laid out."""

    file: str
    table: Annotated[list[int], BeforeValidator(_listed)] | None = None
    page: int | None = None
    label: str | None = None
    document: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    rows: list[int] | None = Field(None, min_length=2, max_length=2)
    blocks: bool = False
    repeat: int | None = Field(None, ge=1)
    repeat_from: int | None = Field(None, ge=1)
    repeat_to: int | None = Field(None, ge=1)
    fill_down: bool = False


class LabTable(Table):
    """A table whose numbers each belong to a lab at a point."""

    lab: Column
    run: Column | None = None
    point: Column | None = None
    artefact: Stated | None = None
    skip: list[str] = []


class ResultTable(LabTable):
    """A table of values, each with a standard or an expanded uncertainty."""

    value: Column
    u: Column | None = None
    expanded_u: Column | None = None
    k: Number | None = None
    use_k: float | None = Field(None, gt=0)
    dof: Number | None = None
    date: Column | None = None
    include: Column | None = None
    repeats: bool = False
    in_reference: bool = True
    doe: bool = True

    @model_validator(mode="after")
    def _one_uncertainty(self) -> Self:
        if (self.u is None) == (self.expanded_u is None):
            raise ValueError("give either u (standard uncertainty) or expanded_u with k")
        if self.expanded_u and not (self.k or self.use_k):
            raise ValueError("expanded_u needs its coverage factor: add k = 2, or k's column")
        if self.u and (self.k or self.use_k):
            raise ValueError("u is a standard uncertainty and takes no k; use expanded_u")
        return self


class Schedule(Table):
    """A table of the dates on which the labs measured."""

    lab: Column
    date: Column
