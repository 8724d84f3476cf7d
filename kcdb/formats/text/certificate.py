"""The results in a digital calibration certificate (the PTB's DCC), as tables.

A column has two headers: its quantity's refType, and its name. A quantity with an uncertainty has
two more columns, U(...) and k(...). The lab, the item and the date stand in every row.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.formats.grid import RawTable
from kcdb.formats.text.xml import Node, parse_xml, text_at, uncertainty_of
from kcdb.messages import Message
from kcdb.vocabulary.units.dsi import unit_symbols

ROOT = "digitalCalibrationCertificate"
_FACTS = ("calibrationLaboratory/contact", "items/item")
_REALS = ("real", "realListXMLList")


class _Column(NamedTuple):
    kind: str
    name: str
    cells: list[str]
    line: int


def _check_root(root: Node, file: str) -> None:
    if root.tag.rpartition("}")[2] != ROOT:
        raise limits.unread_kind(file, "XML or JSON", "Save the table as CSV or XLSX.")


def read_certificate(data: bytes, file: str) -> list[RawTable]:
    root = parse_xml(data, file, _check_root)
    lab, item = (root.find(f"administrativeData/{path}") for path in _FACTS)
    day = text_at(root, "administrativeData/coreData/endPerformanceDate") or ""
    facts = {"Laboratory": _name(lab), "Item": _name(item), "Date": day[:10]}
    tables = []
    for result in root.iterfind("measurementResults/measurementResult/results/result"):
        unread = [
            Message("quantity-not-read", "{name!r} is no real number, and is not read.", name=name)
            for name in _not_real(result)
        ]
        # Lists that have the same quantities are the rows of one table.
        for head, lists in groupby(_lists(result, file), key=lambda cs: [c[:2] for c in cs]):
            rows = [[""] * len(facts) + [kind for kind, _ in head], [*facts, *(n for _, n in head)]]
            rows += [[*facts.values(), *row] for columns in lists for row in _rows(columns, file)]
            tables.append(RawTable(rows, _name(result), usual_decimal=".", doubts=unread))
    return tables


def _name(node: Node | None) -> str:
    """Return the English name, or else the first."""
    if node is None:
        return ""
    return text_at(node, "name/content[@lang='en']") or text_at(node, "name/content") or ""


def _holders(node: Node) -> Iterator[Node]:
    """Yield the elements that hold results, and not those that hold their limits or conditions."""
    for child in node:
        if child.tag in ("data", "list"):
            yield child
            yield from _holders(child)


def _real(quantity: Node) -> Node | None:
    """Of a number that is given in several units, take the first that has an uncertainty."""
    reals = [node for node in (*quantity, *quantity.iterfind("hybrid/*")) if node.tag in _REALS]
    return min(reals, key=lambda real: uncertainty_of(real)[0] is None, default=None)


def _not_real(result: Node) -> list[str]:
    quantities = (node for holder in _holders(result) for node in holder.iterfind("quantity"))
    return [_name(node) or node.get("refType", "") for node in quantities if _real(node) is None]


def _lists(result: Node, file: str) -> Iterator[list[_Column]]:
    for holder in _holders(result):
        columns = [
            column
            for quantity in holder.iterfind("quantity")
            for column in _columns(quantity, _name(quantity) or _name(result), file)
        ]
        if columns:
            yield columns


def _columns(quantity: Node, name: str, file: str) -> Iterator[_Column]:
    real, kind = _real(quantity), quantity.get("refType", "")
    if real is None:
        return
    line = real.sourceline
    if real.tag == "real":
        values, units = [text_at(real, "value") or ""], [text_at(real, "unit") or ""]
    else:
        values, units = (
            (text_at(real, f"{tag}XMLList") or "").split() for tag in ("value", "unit")
        )
    units = _spread([unit_symbols(unit) for unit in units], len(values), file, line)

    def with_units(numbers: list[str]) -> list[str]:
        pairs = zip(_spread(numbers, len(values), file, line), units, strict=True)
        return [
            "" if number in ("", "NaN") else number if unit == "1" else f"{number} {unit}".strip()
            for number, unit in pairs
        ]

    yield _Column(kind, name, with_units(values), line)
    sizes, factors = uncertainty_of(real)
    if sizes:
        yield _Column(kind and f"U({kind})", f"U({name})", with_units(sizes.split()), line)
        yield _Column(kind and f"k({kind})", f"k({name})", (factors or "").split(), line)


def _spread(cells: list[str], count: int, file: str, line: int) -> list[str]:
    """One entry holds for a whole list."""
    if len(cells) not in (0, 1, count):
        raise InputError(
            "certificate-lists-differ",
            "{file}, line {line}: a list has {given} entries, but its table has {count} rows. Ask "
            "the lab for a corrected certificate.",
            file=file,
            line=line,
            given=len(cells),
            count=count,
        )
    return cells if len(cells) == count else (cells or [""]) * count


def _rows(columns: list[_Column], file: str) -> Iterator[tuple[str, ...]]:
    count = max(len(column.cells) for column in columns)
    return zip(*(_spread(c.cells, count, file, c.line) for c in columns), strict=True)
