"""Take the values that need no check without asking Typer, which imports pydantic for 0.1 s.

Any other value goes to Typer as usual, so every error is Typer's own.
"""

import inspect
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin


def _bare(hint: Any) -> Any:
    """Return a type without its annotations, and without None as an alternative."""
    if get_origin(hint) is Annotated:
        return _bare(get_args(hint)[0])
    if get_origin(hint) in (Union, UnionType) and get_args(hint)[1:] == (NoneType,):
        return get_args(hint)[0]
    return hint


def _value(parameter: Any, kind: Any, usual: Callable[..., Any], context: Any, value: Any) -> Any:
    if value is None and not parameter.required:
        return parameter.callback(context, parameter, None) if parameter.callback else None
    if parameter.callback:
        return usual(context, value)
    # Whether a store can be read is for the store to say.
    if parameter.name == "store" and kind is Path:
        return Path(value)
    if isinstance(value, str) and value.isprintable():
        if kind is str or (get_origin(kind) is Literal and value in get_args(kind)):
            return value
        if inspect.isclass(kind) and issubclass(kind, StrEnum) and value in list(kind):
            return kind(value)
    return usual(context, value)


def take_plain_values(command: Any, parameters: list[Any]) -> list[Any]:
    """Return a command's parameters, changed to do so."""
    hints = getattr(command.callback, "__annotations__", {})
    for one in parameters:
        if one.nargs == 1 and not one.multiple:
            usual = partial(type(one).process_value, one)
            one.process_value = partial(_value, one, _bare(hints.get(one.name)), usual)
    return parameters
