"""The fields of the evaluate page, from the estimators' declarations and ``evaluate`` itself."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from kcdb.errors import InputError
from kcdb.evaluation import evaluate
from kcdb.messages import option
from kcdb.stats.estimators import DEFAULT, estimators
from kcdb.store.queries.description import Description, Parameter
from kcdb.tables.results import ROLES

# The page fills these in itself, or from several fields.
_SPECIAL = ("source", "name", "max_rows", "method", "reference", "columns")
_OF_THE_FILE = ("table", "page", "decimal", "encoding")
_LABELS = {"k": "Coverage factor k", "u": "u", "expanded_u": "U", "dof": "Degrees of freedom"}


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    hint: str = ""
    choices: tuple[str, ...] = ()  # the first is the default
    is_box: bool = False


def methods() -> dict[str, str]:
    titles = {one.name: f"{one.title} ({one.name})" for one in estimators()}
    return {DEFAULT: titles[DEFAULT], **titles, "all": "Side by side (all)"}


@cache
def _parameters() -> list[Parameter]:
    return [one for one in Description(evaluate).parameters if one.name not in _SPECIAL]


def _label(name: str) -> str:
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def _field(one: Parameter) -> Field:
    choices = one.meaning.choices
    if get_origin(one.type) is Literal:
        choices = (one.default, *(other for other in get_args(one.type) if other != one.default))
    elif one.default is True:
        # A box that is not ticked sends nothing, which must mean the default.
        choices = ("yes", "no")
    return Field(one.name, _label(one.name), one.meaning.text, choices, one.default is False)


def groups() -> dict[str, list[Field]]:
    """Return the fields under "More options". The method and k stand above them."""
    fields = [_field(one) for one in _parameters() if one.name != "k"]
    return {
        "Method": [one for one in fields if one.name not in _OF_THE_FILE],
        "A reference value from outside": [
            Field("reference", "Value"),
            Field("reference_u", "Its standard uncertainty"),
            Field("reference_lab", "Or a reference lab"),
        ],
        "The file": [one for one in fields if one.name in _OF_THE_FILE],
        "Columns, by header or number": [Field(f"{role}_column", _label(role)) for role in ROLES],
    }


def has_more(given: Mapping[str, str]) -> bool:
    """Whether one of the fields under "More options" is not at its default."""
    fields = (one for group in groups().values() for one in group)
    return any(given.get(one.name, "") not in ("", *one.choices[:1]) for one in fields)


def _number(name: str, text: str) -> float:
    try:
        if math.isfinite(number := float(text.replace("−", "-"))):
            return number
    except ValueError:
        pass
    raise InputError(
        "form-no-number",
        "{option} is {text!r}. Give a number such as 1.96.",
        option=option(name),
        text=text,
    )


def _place(text: str) -> int | str:
    return int(text) if text.isdecimal() and len(text) < 10 else text


def _value(one: Parameter, text: str) -> object:
    kinds = set(get_args(one.type) or [one.type]) - {NoneType}
    if kinds == {bool}:
        return text.lower() not in ("no", "false", "off", "0")
    if kinds == {float}:
        return _number(one.name, text)
    if kinds == {int} and isinstance(_place(text), str):
        raise InputError(
            "form-no-whole-number",
            "{option} is {text!r}. Give a whole number.",
            option=option(one.name),
            text=text,
        )
    return _place(text) if int in kinds else text


def arguments(given: Mapping[str, str]) -> dict[str, Any]:
    """Return what a filled form asks of ``evaluate``.

    >>> arguments({"k": "2", "pairs": "on", "between_lab": "no", "seed": " ", "lab_column": "1"})
    {'pairs': True, 'between_lab': False, 'k': 2.0, 'columns': {'lab': 1}}
    """
    given = {name: text.strip() for name, text in given.items() if text.strip()}
    asked = {one.name: _value(one, given[one.name]) for one in _parameters() if one.name in given}
    # The list of methods always has one chosen, and a given reference value changes the default.
    if given.get("method", DEFAULT) != DEFAULT:
        asked["method"] = given["method"]
    pair = tuple(
        _number(name, given[name]) for name in ("reference", "reference_u") if name in given
    )
    if len(pair) == 1 or (pair and "reference_lab" in given):
        raise InputError(
            "form-reference",
            "Give a reference value with its uncertainty, or else a reference lab.",
        )
    if reference := pair or given.get("reference_lab"):
        asked["reference"] = reference
    if named := {
        role: _place(given[f"{role}_column"]) for role in ROLES if f"{role}_column" in given
    }:
        asked["columns"] = named
    return asked
