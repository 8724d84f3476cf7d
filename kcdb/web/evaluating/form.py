"""The fields of the evaluate page, from the estimators' declarations and ``evaluate`` itself."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from kcdb.errors import InputError
from kcdb.evaluation import evaluate
from kcdb.messages import COMMAND_LINE, Spelling, option
from kcdb.stats.estimators import DEFAULT, estimators
from kcdb.stats.methods import CALIBRATION, describe
from kcdb.store.description import Description, Parameter
from kcdb.tables.evaluation_input import ROLES
from kcdb.vocabulary.numbers import parse_number

# The page fills these in itself, or from several fields.
_SPECIAL = ("source", "name", "max_rows", "method", "reference", "columns")
_OF_THE_FILE = ("page", "decimal", "encoding", "unit", "u_unit")
_LABELS = {
    "k": "Coverage factor k",
    "u": "Standard u",
    "expanded_u": "Expanded U",
    "u_unit": "Unit of the uncertainties",
    "unit": "Unit",
    "between_lab": "Between-lab variance",
    "reference": "Reference value",
    "reference_u": "u of the reference value",
    "reference_expanded_u": "U of the reference value",
    "phase_u": "Uncertainty of the phase",
    "response_u": "u of the response",
    "drawn": "Points to draw",
    "dof": "Degrees of freedom",
    "value_imag": "Imaginary part",
    "u_imag": "Uncertainty of the imaginary part",
    "r_imag": "Correlation of the parts",
    "r_phase": "Correlation of magnitude and phase",
}


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    hint: str = ""
    choices: tuple[str, ...] = ()  # the first is the default
    is_box: bool = False


def methods() -> dict[str, str]:
    titles = {method.name: f"{method.title} ({method.name})" for method in estimators()}
    titles[CALIBRATION] = f"{describe(CALIBRATION).title} ({CALIBRATION})"
    return {DEFAULT: titles[DEFAULT], **titles, "all": "Side by side (all)"}


@cache
def _parameters() -> list[Parameter]:
    return [
        parameter
        for parameter in Description(evaluate).parameters
        if parameter.name not in _SPECIAL
    ]


def label(name: str) -> str:
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def _field_named(name: str, value: str | None) -> str:
    name = name.replace("-", "_")
    if name.endswith("_column"):
        return f"the role “{label(name.removesuffix('_column'))}”"
    return f"“{label(name)}”" if value is None else f"“{label(name)}” as “{value}”"


def _command(words: str) -> str:
    return "the list below" if words == "tables" else COMMAND_LINE.command(words)


# Messages on this page name its own controls.
FIELDS = Spelling(_field_named, _command)


def _field(parameter: Parameter) -> Field:
    choices = parameter.meaning.choices
    if get_origin(parameter.type) is Literal:
        choices = (
            parameter.default,
            *(other for other in get_args(parameter.type) if other != parameter.default),
        )
    elif parameter.default is True:
        # A box that is not ticked sends nothing, which must mean the default.
        choices = ("yes", "no")
    return Field(
        parameter.name,
        label(parameter.name),
        parameter.meaning.text,
        choices,
        parameter.default is False,
    )


def groups() -> dict[str, list[Field]]:
    """Return the fields under "More options". The method, k and the table have their own."""
    fields = [_field(one) for one in _parameters() if one.name not in ("k", "table")]
    return {
        "Method": [field for field in fields if field.name not in _OF_THE_FILE],
        "A reference value from outside": [
            Field(name, label(name)) for name in ("reference", "reference_u", "reference_lab")
        ],
        "The file": [field for field in fields if field.name in _OF_THE_FILE],
    }


def has_more(form: Mapping[str, str]) -> bool:
    """Whether one of the fields under "More options" is not at its default."""
    fields = (field for group in groups().values() for field in group)
    return any(form.get(field.name, "") not in ("", *field.choices[:1]) for field in fields)


def _number(name: str, text: str) -> float:
    """Read a number with either decimal mark. A comma in 1,960 could also part the thousands."""
    with suppress(InputError):
        number = parse_number(text, None if "," in text else ".")
        if not (number.unit or number.uncertainty):
            return number.value
    raise InputError(
        "form-no-number",
        "{option} is {text!r}. Give a number such as 1.96, with a point if a comma is unclear.",
        option=option(name),
        text=text,
    )


def _place(text: str) -> int | str:
    return int(text) if text.isdecimal() and len(text) < 10 else text


def _value(parameter: Parameter, text: str) -> object:
    kinds = set(get_args(parameter.type) or [parameter.type]) - {NoneType}
    if kinds == {bool}:
        return text.lower() not in ("no", "false", "off", "0")
    if kinds == {float}:
        return _number(parameter.name, text)
    if kinds == {int} and isinstance(_place(text), str):
        raise InputError(
            "form-no-whole-number",
            "{option} is {text!r}. Give a whole number.",
            option=option(parameter.name),
            text=text,
        )
    return _place(text) if int in kinds else text


def arguments(form: Mapping[str, str]) -> dict[str, Any]:
    """Return what a filled form asks of ``evaluate``.

    >>> arguments({"k": "2", "pairs": "on", "between_lab": "no", "seed": " ", "lab_column": "1"})
    {'pairs': True, 'between_lab': False, 'k': 2.0, 'columns': {'lab': 1}}
    """
    form = {name: text.strip() for name, text in form.items() if text.strip()}
    options = {
        parameter.name: _value(parameter, form[parameter.name])
        for parameter in _parameters()
        if parameter.name in form
    }
    # The list of methods always has one chosen, and a given reference value changes the default.
    if form.get("method", DEFAULT) != DEFAULT:
        options["method"] = form["method"]
    pair = tuple(_number(name, form[name]) for name in ("reference", "reference_u") if name in form)
    if len(pair) == 1 or (pair and "reference_lab" in form):
        raise InputError(
            "form-reference",
            "Give a reference value with its uncertainty, or else a reference lab.",
        )
    reference = pair or form.get("reference_lab")
    if reference:
        options["reference"] = reference
    columns = {role: _place(form[f"{role}_column"]) for role in ROLES if f"{role}_column" in form}
    if columns:
        options["columns"] = columns
    return options
