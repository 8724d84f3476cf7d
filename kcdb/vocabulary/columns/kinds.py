"""What the registry knows of a column, and a short way to declare each kind."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal

Type = Literal["text", "number", "integer", "boolean", "date", "bytes", "numbers", "integers"]


@dataclass(frozen=True)
class Column:
    """A name that ends in ``_*`` stands for every column that starts so, headed by the rest."""

    name: str
    type: Type
    meaning: str
    heading: str = ""  # HTML, with <i> and <sub> for symbols. By default it is made from the name.
    unit: str = ""  # a fixed unit, such as "ppm", or "fraction" for a share of a whole
    unit_column: str = ""  # the column that holds each row's unit
    # A table rounds at the second digit of the first of these uncertainties that the row holds.
    rounded_by: tuple[str, ...] = ()
    # Failing that, it shows so many decimals, or else so many significant digits.
    decimals: int | None = None
    digits: int = 10
    has_ppm: bool = False  # whether NAME_ppm exists too
    also: Type | None = None  # a second type that the name has in some answer

    def __post_init__(self) -> None:
        if not self.heading:
            object.__setattr__(self, "heading", self.name.replace("_", " ").capitalize())

    @property
    def plain_heading(self) -> str:
        return re.sub(r"</?\w+>", "", self.heading).replace("&lt;", "<").replace("&amp;", "&")

    def in_ppm(self) -> "Column":
        return replace(
            self,
            name=f"{self.name}_ppm",
            meaning=f"{self.name}, relative, in parts per million.",
            unit="ppm",
            unit_column="",
            rounded_by=tuple(f"{name}_ppm" for name in self.rounded_by),
            digits=3 if self.rounded_by else self.digits,
            has_ppm=False,
        )


def text(name: str, meaning: str, heading: str = "", **more: Any) -> Column:
    return Column(name, "text", meaning, heading, **more)


def integer(name: str, meaning: str, heading: str = "", **more: Any) -> Column:
    return Column(name, "integer", meaning, heading, **more)


def flag(name: str, meaning: str, heading: str = "") -> Column:
    return Column(name, "boolean", meaning, heading)


def date(name: str, meaning: str, heading: str = "", **more: Any) -> Column:
    return Column(name, "date", meaning, heading, **more)


def number(name: str, meaning: str, heading: str = "", *, by: str = "", **more: Any) -> Column:
    """Return a pure number, or one with a fixed unit. ``by`` lists ``rounded_by``, with spaces."""
    return Column(name, "number", meaning, heading, rounded_by=tuple(by.split()), **more)


def quantity(name: str, meaning: str, heading: str = "", **more: Any) -> Column:
    """Return a number in the unit that the row's column ``unit`` names."""
    return number(name, meaning, heading, **{"unit_column": "unit", **more})


def uncertainty(name: str, meaning: str, heading: str = "", **more: Any) -> Column:
    """Return a quantity that is shown with two significant digits."""
    return quantity(name, meaning, heading, by=name, **more)
