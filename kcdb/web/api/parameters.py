"""A route's query parameters, taken from the description of the function that answers it."""

from typing import Any, Literal

from fastapi import Request
from pydantic import BaseModel, ConfigDict, Field, create_model, model_validator

from kcdb.errors import InputError
from kcdb.store.queries.description import Description

LONGEST = 1000


class Parameters(BaseModel):
    # A misspelt name must not pass: "bases=own" would give linked DoEs as if they were own ones.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_max_length=LONGEST)

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Take an empty field of a form as one that was left out."""
        return {name: value for name, value in given.items() if value != ""}


def model_of(name: str, source: Description, base: type[Parameters]) -> Any:
    fields: dict[str, Any] = {}
    for one in source.parameters:
        kind: Any = one.type
        if choices := one.meaning.choices:
            kind = Literal[choices] if one.default else Literal[choices] | None
        examples = [source.example[one.name]] if one.name in source.example else None
        fields[one.name] = kind, Field(one.default, description=one.meaning.text, examples=examples)
    # Fields are listed in the order of the bases, last first, and a query's own should lead.
    own = create_model(f"{name}_own", __base__=Parameters, **fields)
    return create_model(name, __base__=(base, own))


def refuse_repeats(request: Request, repeatable: tuple[str, ...] = ("where",)) -> None:
    """Refuse ``lab=A&lab=B``, which would otherwise be answered for B alone."""
    given = request.query_params
    if len(given.multi_items()) > len(given):
        for name in given:
            if name not in repeatable and len(given.getlist(name)) > 1:
                raise InputError(
                    "parameter-repeated",
                    "The parameter {name!r} is given more than once. Give it once.",
                    name=name,
                )
