"""Where in a table each thing stands. A recipe states this, and inference works it out.

A description names a column by its number or its header, which ``find_column`` looks up.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from kcdb.errors import InputError, suggest
from kcdb.formats.columns import is_number
from kcdb.formats.grid import Grid
from kcdb.vocabulary.typography import plain, quoted

HEADER_ROWS = 12  # how far down a header is looked for
# The columns that go with a value, each with its standard and expanded uncertainty and correlation.
COMPANIONS = {
    "value_imag": ("u_imag", "expanded_u_imag", "r_imag"),
    "phase": ("phase_u", "phase_expanded_u", "r_phase"),
    "response": ("response_u", "response_u", "response_u"),
}
_SYMBOL_U = re.compile(r"(?<![^\W_])[uU](?![^\W_])")


class Section(BaseModel):
    """A part of a recipe. It takes no unknown key, no NaN and no value of a wrong type."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Where(Section):
    """A column, a row of headings, one cell (both), a text of the recipe, or the file's name."""

    column: Annotated[int, Field(ge=1)] | str | None = None
    row: int | None = None
    text: str | list[str] | None = None  # a list has one text for each table
    file_name: bool = False
    from_column: int = Field(default=1, ge=1)
    remove: str | None = None
    unit: str | None = None
    unit_column: Annotated[int, Field(ge=1)] | str | None = None
    relative: bool | None = None
    default: float | None = Field(default=None, gt=0)
    subtract: str | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        is_placed = self.column is not None or self.row is not None
        if is_placed + (self.text is not None) + self.file_name != 1:
            raise ValueError("give a column, a row or both, or else a text or file_name = true")
        if self.row == 0:
            raise ValueError("rows count from 1, or from -1 at the end")
        if self.unit_column is not None and (self.column is None or self.row is not None):
            raise ValueError("unit_column goes with a column of numbers, not with a row or a text")
        if self.subtract is not None and not re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", self.subtract):
            raise ValueError('subtract is a plain number in quotes, such as "429228004229873"')
        return self


def _column(stated: Any) -> Any:
    return {"column": stated} if isinstance(stated, str | int) else stated


def _text(stated: Any) -> Any:
    return {"text": stated} if isinstance(stated, str) else stated


def _number(stated: Any) -> Any:
    if isinstance(stated, str) and re.fullmatch(r"[0-9]+([.,][0-9]+)?", stated.strip()):
        return {"text": stated.strip().replace(",", ".")}
    is_numeric = isinstance(stated, int | float) and not isinstance(stated, bool)
    return {"text": repr(stated)} if is_numeric else _column(stated)


def _listed(stated: Any) -> Any:
    return stated if isinstance(stated, list) else [stated]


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
    transpose: bool = False


class ResultTable(Table):
    """A table of values, each from a lab at a point and with an uncertainty."""

    lab: Column
    run: Column | None = None
    point: Annotated[list[Column], BeforeValidator(_listed)] = []
    artefact: Stated | None = None
    skip: list[str] = []
    value: Column
    units: dict[str, str] = {}
    u: Column | None = None
    expanded_u: Column | None = None
    expanded_u_neg: Column | None = None
    expanded_u_pos: Column | None = None
    k: Number | None = None
    use_k: float | None = Field(None, gt=0)
    systematic_u: Column | None = None
    reference: Column | None = None
    reference_u: Column | None = None
    reference_expanded_u: Column | None = None
    reference_k: Number | None = None
    value_imag: Column | None = None
    u_imag: Column | None = None
    expanded_u_imag: Column | None = None
    r_imag: Column | None = None
    phase: Column | None = None
    phase_u: Column | None = None
    phase_expanded_u: Column | None = None
    r_phase: Column | None = None
    response: Column | None = None
    response_u: Column | None = None
    magnitudes: bool | None = None
    dof: Number | None = None
    date: Column | None = None
    include: Column | None = None
    exclude: Column | None = None
    repeats: bool = False
    in_reference: bool = True
    doe: bool = True

    @property
    def uncertainty(self) -> str:
        """The key that gives the uncertainty, or the lower part of its interval."""
        return "u" if self.u else "expanded_u" if self.expanded_u else "expanded_u_neg"

    @property
    def is_complex(self) -> bool:
        return bool(self.value_imag or self.phase)

    @property
    def places(self) -> dict[str, Where]:
        """Where each thing stands, by its key. Further columns of points are "point[2]" and on."""
        places = {key: where for key, where in self if isinstance(where, Where)}
        for number, where in enumerate(self.point, 1):
            places["point" if number == 1 else f"point[{number}]"] = where
        return places

    @model_validator(mode="after")
    def _one_uncertainty(self) -> Self:
        if bool(self.expanded_u_neg) != bool(self.expanded_u_pos):
            raise ValueError("expanded_u_neg and expanded_u_pos go together")
        if sum(map(bool, (self.u, self.expanded_u, self.expanded_u_neg))) != 1:
            raise ValueError("give either u (standard uncertainty) or expanded_u with k")
        if not (self.u or self.k or self.use_k):
            raise ValueError(
                f"{self.uncertainty} needs its coverage factor: add k = 2, or k's column"
            )
        if self.u and (self.k or self.use_k):
            raise ValueError("u is a standard uncertainty and takes no k; use expanded_u")
        return self

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if bool(self.reference) != bool(self.reference_u) + bool(self.reference_expanded_u):
            raise ValueError("reference goes with either reference_u or reference_expanded_u")
        if self.reference_expanded_u and not (self.reference_k or (self.k and self.k.text)):
            raise ValueError("reference_expanded_u needs its coverage factor: add reference_k = 2")
        if self.reference_k and not self.reference_expanded_u:
            raise ValueError("reference_k goes with reference_expanded_u")
        if self.include and self.exclude:
            raise ValueError("give either include or exclude")
        for key, where in self.places.items():
            if where.subtract is not None and key != "value":
                raise ValueError(f"subtract goes with value, not with {key}")
            if where.default is not None and key not in ("k", "reference_k"):
                raise ValueError(f"default goes with k, not with {key}")
        return self

    @model_validator(mode="after")
    def _companions_are_whole(self) -> Self:
        stated = self.places.keys()
        for lead, (standard, expanded, r) in COMPANIONS.items():
            needed = expanded if self.expanded_u else standard
            if lead in stated and needed not in stated:
                raise ValueError(f"{lead} needs {needed} beside {self.uncertainty}")
            allowed = {needed, r} if lead in stated else set()
            for key in sorted(stated & {standard, expanded, r} - allowed):
                raise ValueError(f"{key} has no meaning here: it goes with {lead}, and not twice")
        if sum(map(bool, (self.value_imag, self.phase, self.response, self.reference))) > 1:
            raise ValueError("give only one of value_imag, phase, response and reference")
        if self.is_complex:
            for key in sorted(stated & {"expanded_u_neg", "systematic_u", "dof"}):
                raise ValueError(f"{key} cannot be used with complex results")
            if self.value.subtract or self.magnitudes:
                raise ValueError("subtract and magnitudes cannot be used with complex results")
        return self


class Schedule(Table):
    """A table of the dates on which the labs measured."""

    lab: Column
    date: Column


def _as_printed(header: str) -> str:
    return " ".join(header.split())


def loosely(header: str) -> str:
    """Ignore case, spaces and typography. But u and U are different things."""
    text = plain(header)
    return "".join(_SYMBOL_U.findall(text)) + text.casefold().replace(" ", "")


def find_column(
    grid: Grid, rows: Sequence[int], wanted: int | str, *, repeats: bool
) -> tuple[int, int | None]:
    """Return a column, and the row of its header if it is named by that. Both count from 0."""
    if isinstance(wanted, int):
        if wanted > grid.width:
            raise InputError(
                "no-such-column-number",
                "there is no column {column}; there are {count}.",
                column=wanted,
                count=grid.width,
            )
        return wanted - 1, None
    top = [(at, grid.rows[at]) for at in rows[:HEADER_ROWS]]
    for fold in (_as_printed, loosely):
        for at, cells in top:
            matching = [i for i, cell in enumerate(cells) if fold(cell) == fold(wanted)]
            if len(matching) > 1 and not repeats:
                raise InputError(
                    "header-twice",
                    "{header} stands over columns {columns}. Give the column's number.",
                    header=quoted(wanted),
                    columns=[i + 1 for i in matching],
                )
            if matching:
                return matching[0], at
    texts = [cell for _, row in top for cell in row if cell and not is_number(cell)]
    raise InputError(
        "no-such-header",
        "there is no column headed {header!r}.{hint} Give the header as printed, or the column's"
        " number without quotation marks.",
        header=wanted,
        hint=suggest(wanted, texts),
    )


def has_header(grid: Grid, header: str) -> bool:
    with suppress(InputError):
        return bool(find_column(grid, range(len(grid.rows))[:HEADER_ROWS], header, repeats=True))
    return False
