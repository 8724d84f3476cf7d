"""XML as a tree that knows its lines, and the D-SI numbers in it."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from io import BytesIO
from pathlib import Path
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler, feature_namespaces
from xml.sax.xmlreader import AttributesNSImpl, Locator

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.vocabulary.dsi import activity_unit, decimal, unit_symbols
from kcdb.vocabulary.units.parsing import Unit

NAMESPACE = "KC_Schema"
BECQUEREL = Unit("Bq", 1.0, 0.0, "s^-1")
_DEEPEST = 50
_BEFORE_ROOT = re.compile(rb"<!--.*?(?:-->|\Z)", re.DOTALL)
_FIRST_ELEMENT = re.compile(rb"<(?:[\w.-]+:)?([\w.-]+)")
_LATE_DECLARATION = re.compile(rb"\A(\s+)(<\?xml[^>]*>)")


@dataclass(slots=True)
class Node:
    """An element, without its namespace."""

    name: str
    line: int
    text: str = ""
    children: list["Node"] = field(default_factory=list)

    def all(self, path: str) -> list["Node"]:
        found = [self]
        for name in path.split("/"):
            found = [child for node in found for child in node.children if child.name == name]
        return found

    def get(self, path: str) -> str | None:
        """Return the text at a path, or None if it is absent or blank."""
        return next((node.text for node in self.all(path) if node.text), None)

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


class _Builder(ContentHandler):
    def __init__(self, origin: str, locator: Locator) -> None:
        super().__init__()
        self.origin, self.locator, self.count = origin, locator, 0
        self.open: list[tuple[Node, list[str]]] = [(Node("", 0), [])]

    def startElementNS(
        self, name: tuple[str | None, str], qname: str | None, attrs: AttributesNSImpl
    ) -> None:
        if not self.count and name != (NAMESPACE, "comparison"):
            raise InputError(
                f"{self.origin} is not one of the BIPM's machine-readable comparisons: its root "
                f"is <{name[1]}>, not <comparison> of {NAMESPACE}. Other results need a recipe."
            )
        self.count += 1
        limits.check(self.origin, self.count, limits.DOCUMENT_CELLS, "elements")
        limits.check(self.origin, len(self.open), _DEEPEST, "levels of elements")
        node = Node(name[1], self.locator.getLineNumber() or 0)
        self.open[-1][0].children.append(node)
        self.open.append((node, []))

    def characters(self, content: str) -> None:
        self.open[-1][1].append(content)

    def endElementNS(self, name: tuple[str | None, str], qname: str | None) -> None:
        node, parts = self.open.pop()
        node.text = " ".join("".join(parts).split())


def _as_declared(data: bytes) -> bytes:
    """Undo what an editor does: save as UTF-16 under the old declaration, or add a first line."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", data.decode("utf-16")).encode()
    return _LATE_DECLARATION.sub(rb"\2\1", data.removeprefix(codecs.BOM_UTF8))


def parse_xml(data: bytes, origin: str) -> Node:
    """Return the root of a BIPM comparison. A DTD is refused, and with it every entity."""
    parser = create_parser(forbid_dtd=True)
    builder = _Builder(origin, parser)
    parser.setFeature(feature_namespaces, True)
    parser.setContentHandler(builder)
    try:
        parser.parse(BytesIO(_as_declared(data)))
    except InputError:
        raise
    except DefusedXmlException:
        raise InputError(
            f"{origin} has a DOCTYPE, which the BIPM's files have not and kcdb does not read. "
            "Remove it, with any entities that it declares."
        ) from None
    except SAXParseException as error:
        raise InputError(
            f"{origin}, line {error.getLineNumber()}: this is not well-formed XML "
            f"({error.getMessage()}). If it was cut short or saved in another encoding than it "
            "declares, download it again."
        ) from None
    except (LookupError, ValueError) as error:
        raise InputError(f"{origin}, line 1: {error}. Save the file as UTF-8.") from None
    return builder.open[0][0].children[0]


def may_be_comparison(path: Path) -> bool:
    """Whether a file starts as a BIPM comparison. A damaged one does, so that it is reported."""
    try:
        with path.open("rb") as file:
            start = _BEFORE_ROOT.sub(b"", file.read(65_536).replace(b"\0", b""))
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
        real = cls(node.line, node.get("value"), unit_text=node.get("unit"))
        real.unit_text = real.unit_text and unit_symbols(real.unit_text)
        for part in node.walk():
            if part.name == "standardMU":
                real.u_text, real.k_text = part.get("valueStandardMU"), "1"
            elif part.name in ("expandedMU", "expandedUnc"):
                real.u_text = part.get("valueExpandedMU") or part.get("uncertainty")
                real.k_text = part.get("coverageFactor")
        return real

    @classmethod
    def activity(cls, parent: Node, path: str) -> "Real":
        """Read a number that must have an uncertainty and be in a multiple of the becquerel."""
        nodes = parent.all(path)
        real = cls.read(nodes[0]) if nodes else cls(parent.line)
        real.doubt = "it is given more than once" if nodes[1:] else real._fault()
        if sum(len(node.all("value")) for node in nodes) > 1:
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
            if (number := decimal(text)) is None:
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
