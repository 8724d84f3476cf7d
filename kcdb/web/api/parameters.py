"""A route's query parameters, taken from the description of the function that answers it."""

from collections.abc import Callable, Coroutine
from typing import Any, Literal, get_args

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model
from starlette.concurrency import run_in_threadpool

from kcdb.errors import InputError
from kcdb.store.description import Description

LONGEST = 1000


class Parameters(BaseModel):
    # A misspelt name must not pass: "bases=own" would give linked DoEs as if they were own ones.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_max_length=LONGEST)


def model_of(name: str, described: Description, base: type[Parameters]) -> Any:
    """Return the model of a route that takes a function's parameters and those of ``base``."""
    fields: dict[str, Any] = {}
    for parameter in described.served:
        kind: Any = parameter.type
        choices = parameter.meaning.choices
        if choices:
            kind = Literal[choices] if parameter.default else Literal[choices] | None
        examples = (
            [described.example[parameter.name]] if parameter.name in described.example else None
        )
        fields[parameter.name] = (
            kind,
            Field(
                parameter.default,
                description=parameter.meaning.text,
                examples=examples,
                max_length=parameter.meaning.longest,
            ),
        )
    # Fields are listed in the order of the bases, last first, and a query's own should lead.
    own = create_model(f"{name}_own", __base__=Parameters, **fields)
    return create_model(name, __base__=(base, own))


class CheckedRoute(APIRoute):
    """Calls ``endpoint(request, parameters)`` with the query string as its annotated model.

    FastAPI's own way would answer ``lab=A&lab=B`` for B alone.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        model: type[Parameters] = get_args(self.endpoint.__annotations__["parameters"])[0]

        async def handle(request: Request) -> Response:
            try:
                parameters = model.model_validate(_query_of(request))
            except ValidationError as error:
                faults = [{**fault, "loc": ("query", *fault["loc"])} for fault in error.errors()]
                raise RequestValidationError(faults) from None
            reply: Response = await run_in_threadpool(self.endpoint, request, parameters)
            return reply

        return handle


def _query_of(request: Request) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, text in request.query_params.multi_items():
        if name == "where":
            values.setdefault(name, []).append(text)
        elif name in values:
            raise InputError(
                "parameter-repeated",
                "The parameter {name!r} is given more than once. Give it once.",
                name=name,
            )
        else:
            values[name] = text
    # An empty field of a form is one that was left out.
    return {name: value for name, value in values.items() if value != ""}
