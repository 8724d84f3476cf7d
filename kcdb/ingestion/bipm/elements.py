"""Know the BIPM's XML, and read the D-SI numbers in it."""

import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from kcdb.errors import InputError
from kcdb.formats.text.xml import Node, parse_xml, text_at, uncertainty_of
from kcdb.vocabulary.units.dsi import activity_unit, decimal, unit_symbols
from kcdb.vocabulary.units.parsing import Unit

NAMESPACE = "KC_Schema"
BECQUEREL = Unit("Bq", 1.0, 0.0, "s^-1")
_CHUNK = 65_536
_BEFORE_ROOT = re.compile(rb"<!--.*?(?:-->|\Z)", re.DOTALL)
_FIRST_ELEMENT = re.compile(rb"<(?:[\w.-]+:)?([\w.-]+)")


def _check_root(root: Node, origin: str) -> None:
    if root.tag != f"{{{NAMESPACE}}}comparison":
        raise InputError(
            "xml-not-bipm",
            "{file} is not one of the BIPM's machine-readable comparisons: its root is <{root}>, "
            "not <comparison> of {namespace}. Other results need a recipe.",
            file=origin,
            root=root.tag.rpartition("}")[2],
            namespace=NAMESPACE,
        )


def parse_comparison(data: bytes, origin: str) -> Node:
    return parse_xml(data, origin, _check_root)


def may_be_comparison(path: Path) -> bool:
    """Whether a file starts as a BIPM comparison. A damaged one does, so that it is reported."""
    try:
        with path.open("rb") as file:
            start = _BEFORE_ROOT.sub(b"", file.read(_CHUNK).replace(b"\0", b""))
    except OSError:
        return True
    first = _FIRST_ELEMENT.search(start)
    return bool(first and first[1] == b"comparison" and NAMESPACE.encode() in start)


@dataclass
class Real:
    """A D-SI number as printed. ``doubt`` says why it cannot be used."""

    line: int
    value_text: str | None = None
    u_text: str | None = None
    k_text: str | None = None
    unit_text: str | None = None
    doubt: str | None = None

    @classmethod
    def read(cls, node: Node) -> "Real":
        """Read either generation of D-SI: expandedUnc, or standardMU and expandedMU."""
        real = cls(node.sourceline, text_at(node, "value"), unit_text=text_at(node, "unit"))
        real.unit_text = real.unit_text and unit_symbols(real.unit_text)
        real.u_text, real.k_text = uncertainty_of(node)
        return real

    @classmethod
    def activity(cls, parent: Node, path: str) -> "Real":
        """Read a number that must have an uncertainty and be in a multiple of the becquerel."""
        nodes = parent.findall(path)
        real = cls.read(nodes[0]) if nodes else cls(parent.sourceline)
        real.doubt = "it is given more than once" if nodes[1:] else real._fault()
        if sum(len(node.findall("value")) for node in nodes) > 1:
            real.doubt = "it has more than one value"
        return real

    def _fault(self) -> str | None:
        for name, text in (
            ("value", self.value_text),
            ("uncertainty", self.u_text),
            ("coverage factor", self.k_text),
        ):
            if text is None:
                return f"it has no {name}"
            number = decimal(text)
            if number is None:
                return f"its {name} {text[:40]!r} is not a number"
            if name != "value" and number <= 0:
                return f"its {name} {text} is not above zero"
        if self.unit_text is None:
            return "it has no unit"
        return None if self.unit else f"its unit {self.unit_text[:40]!r} is not a multiple of Bq"

    @property
    def unit(self) -> Unit | None:
        return activity_unit(self.unit_text)

    def numbers(self, unit: Unit) -> dict[str, float]:
        """Return value, u, k and the worth of their last digits, in ``unit``.

        The files give 15 770(30) kBq for a value rounded to tens, so zeros that end both a whole
        value and its uncertainty are not significant.
        """
        assert self.unit
        value, u, k = (Decimal(text or "") for text in (self.value_text, self.u_text, self.k_text))
        factor = Decimal(repr(self.unit.factor)) / Decimal(repr(unit.factor))
        places = [int(number.as_tuple().exponent) for number in (value, u)]
        if places == [0, 0]:
            places = [min(int(n.normalize().as_tuple().exponent) for n in (value, u))] * 2
        return {
            "value": float(value * factor) + 0.0,
            "u": float(u * factor / k),
            "k": float(k),
            "value_step": float(factor.scaleb(places[0])),
            "u_step": float(factor.scaleb(places[1]) / k),
        }

    def __str__(self) -> str:
        return " ".join(filter(None, [self.value_text, self.unit_text]))
