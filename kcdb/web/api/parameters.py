"""A route's query parameters, taken from the description of the function that answers it.

The filters that every list of rows takes: ``q`` and ``where``.
"""

from collections.abc import Callable, Coroutine
from typing import Any, Literal, get_args

import polars as pl
from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model
from starlette.concurrency import run_in_threadpool

from kcdb.errors import InputError, suggest
from kcdb.store.description import Description

LONGEST = 1000


class Parameters(BaseModel):
    # A misspelt name must not pass: "bases=own" would give linked DoEs as if they were own ones.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_max_length=LONGEST)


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


class CheckedRoute(APIRoute):
    """Calls ``endpoint(request, given)`` with the query string as the model that ``given`` has.

    FastAPI's own way would answer ``lab=A&lab=B`` for B alone, and takes 1 ms more.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        model: type[Parameters] = get_args(self.endpoint.__annotations__["given"])[0]

        async def handle(request: Request) -> Response:
            try:
                given = model.model_validate(_query_of(request))
            except ValidationError as error:
                faults = [{**one, "loc": ("query", *one["loc"])} for one in error.errors()]
                raise RequestValidationError(faults) from None
            reply: Response = await run_in_threadpool(self.endpoint, request, given)
            return reply

        return handle


def _query_of(request: Request) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for name, text in request.query_params.multi_items():
        if name == "where":
            given.setdefault(name, []).append(text)
        elif name in given:
            raise InputError(
                "parameter-repeated",
                "The parameter {name!r} is given more than once. Give it once.",
                name=name,
            )
        else:
            given[name] = text
    # An empty field of a form is one that was left out.
    return {name: value for name, value in given.items() if value != ""}


_NOT_ALPHANUMERIC = r"[^\p{L}\p{N}]"


def matching(rows: pl.DataFrame, words: str | None) -> pl.DataFrame:
    """Keep the rows that hold every word in some text, whatever its case and punctuation.

    >>> matching(pl.DataFrame({"id": ["CCM.P-K1", "CCM.FF-K4"]}), "ccm pk1")["id"].to_list()
    ['CCM.P-K1']
    """
    if not words or not words.split():
        return rows
    texts = [name for name, kind in rows.schema.items() if kind == pl.String]
    keys = rows.select(_key(pl.col(texts)))
    wanted = set(pl.DataFrame({"word": words.split()}).select(_key(pl.all()))["word"]) - {""}
    if not wanted or not texts:
        return rows.clear()
    found = (pl.any_horizontal(pl.all().str.contains(word, literal=True)) for word in wanted)
    return rows.filter(keys.select(pl.all_horizontal(found)).to_series())


def _key(text: pl.Expr) -> pl.Expr:
    return text.str.to_lowercase().str.replace_all(_NOT_ALPHANUMERIC, "")


def where(rows: pl.DataFrame, conditions: list[str]) -> pl.DataFrame:
    """Keep the rows that meet each ``column:value``. An empty value asks for an empty cell."""
    for condition in filter(None, conditions):
        name, colon, text = condition.partition(":")
        if not colon or name not in rows.columns:
            raise InputError(
                "where-no-column",
                "where={condition!r} names no column.{hint} Write column:value, with one of "
                "{columns}.",
                condition=condition,
                hint=suggest(name, rows.columns),
                columns=rows.columns,
            )
        rows = rows.filter(_equals(rows[name], text))
    return rows


def _equals(column: pl.Series, text: str) -> pl.Series:
    if text and column.dtype.is_numeric():
        try:
            return column.cast(pl.Float64) == float(text)
        except ValueError:
            raise InputError(
                "where-no-number",
                "{column} holds numbers, and {text!r} is not a number.",
                column=column.name,
                text=text,
            ) from None
    if text and column.dtype == pl.Boolean and text not in ("true", "false"):
        raise InputError(
            "where-no-truth-value",
            "{column} is true or false, and never {text!r}.",
            column=column.name,
            text=text,
        )
    return column.cast(pl.String).fill_null("") == text
