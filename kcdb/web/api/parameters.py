"""A route's query parameters, taken from the signature of the function that answers it."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any, Literal, get_type_hints

from fastapi import Request
from pydantic import BaseModel, ConfigDict, Field, create_model, model_validator

from kcdb.answers.finding import BASES
from kcdb.errors import InputError

LONGEST = 1000

# What a parameter of this name means in every query, with an example from the bundled catalogue.
_MEANINGS: dict[str, tuple[str, object]] = {
    "a": ("The first lab, by any of its names.", "BEV"),
    "all": ("Give every value, and not only those that differ.", None),
    "area": ("Only this metrology area of the identifier, such as M or M.P.", None),
    "artefact": ("An artefact's printed serial.", None),
    "at": ("The nearest point within 25 %, in any unit.", "4 MPa"),
    "b": ("The lab that is subtracted.", "KRISS"),
    "basis": ("What DoEs are taken against.", None),
    "body": ("Only this body of the identifier, such as CCM or APMP.", None),
    "claim": ("A CMC claim to try, at k = 2, such as 50 ppm.", None),
    "comparison": ("A comparison's identifier.", "EUROMET.M.P-K2"),
    "coverage": ("A coverage probability, such as 0.95, in place of k = 2.", None),
    "detail": ("Give each component, or each dated result.", None),
    "family": ("Only the family of this comparison.", None),
    "kind": ("Only this kind of comparison, such as K for key.", None),
    "lab": ("A lab, by any of its names.", "PTB"),
    "last": ("Only so many of the latest.", None),
    "missing": ("Only comparisons without results.", None),
    "new": ("A snapshot's number. Default: the newest.", None),
    "old": ("A snapshot's number. Default: the one before the new.", None),
    "pairs": ("Give the pairs whose verdict changed, in place of DoEs.", None),
    "release": ("The year of a release by the BIPM. Default: the latest.", None),
    "search": ("Only those with all these words.", None),
    "topic": ("Only this topic, such as participation or ambient.", None),
}


class Parameters(BaseModel):
    # A misspelt name must not pass: "bases=own" would give linked DoEs as if they were own ones.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_max_length=LONGEST)

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Take an empty field of a form as one that was left out."""
        return {name: value for name, value in given.items() if value != ""}


def parameters_of(function: Callable[..., object]) -> list[Parameter]:
    """Return a query's or a plot's parameters, without the store that comes first."""
    return list(signature(function).parameters.values())[1:]


def model_of(name: str, function: Callable[..., object], base: type[Parameters]) -> Any:
    hints = get_type_hints(function, localns={"Store": object})
    fields: dict[str, Any] = {}
    for parameter in parameters_of(function):
        kind = hints[parameter.name]
        if parameter.name == "basis":
            kind = Literal[BASES] if parameter.default else Literal[BASES] | None
        meaning, example = _MEANINGS.get(parameter.name, (None, None))
        default = ... if parameter.default is Parameter.empty else parameter.default
        examples = None if example is None else [example]
        fields[parameter.name] = kind, Field(default, description=meaning, examples=examples)
    # Fields are listed in the order of the bases, last first, and a query's own should lead.
    own = create_model(f"{name}_own", __base__=Parameters, **fields)
    return create_model(name, __base__=(base, own))


def refuse_repeats(request: Request, repeatable: tuple[str, ...] = ("where",)) -> None:
    """Refuse ``lab=A&lab=B``, which would otherwise be answered for B alone."""
    given = request.query_params
    if len(given.multi_items()) > len(given):
        for name in given:
            if name not in repeatable and len(given.getlist(name)) > 1:
                raise InputError(f"The parameter {name!r} is given more than once. Give it once.")
