"""The identifiers, serial numbers and nominal values that a report's text mentions."""

import re
from collections import Counter
from collections.abc import Sequence

from kcdb.formats.cells import CAPTION
from kcdb.formats.grid import Grid
from kcdb.tables.inference.blocks import Setting
from kcdb.vocabulary.identifiers import parse_identifier
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.typography import plain
from kcdb.vocabulary.units.parsing import common_unit

_IDENTIFIER = re.compile(
    r"\b[A-Z]{2,9}(?:\.[A-Z]{1,4}|\([IV]{1,3}\)){0,4}-[KSP][0-9]{1,3}[a-z]?"
    r"(?:\.(?:[A-Z][a-z]?-[0-9]{1,3}m?|[A-Za-z0-9]{1,4})\b)*"
)
_PROJECT = re.compile(r"\b([A-Z]{3,9}) Project (?:number |No\.? ?)?([0-9]{2,5})\b")
_HEADING = re.compile(rf"(?:(?:[Kk]ey|[Ss]upplementary) [Cc]omparison )?({_IDENTIFIER.pattern})")
_SERIAL = re.compile(
    r"(?<![\w.,-])(?:[A-Z]{1,3}[- ](?!(?:19|20)[0-9]{2}\b)[0-9]{2,}\w*"
    r"|(?!(?:19|20)[0-9]{2}-)[0-9]{2,}(?:-[0-9]{2,}|\.[0-9]{2}\.[0-9]{2,})\w*)(?![\w.,-]*\w)"
)
_QUANTITY = re.compile(r"(?<![\w.,-])([0-9]+(?:\.[0-9]+)?) ?([^\W\d]{1,4})\b")


def _without_labels(text: str) -> str:
    return _IDENTIFIER.sub("", CAPTION.sub("", plain(text)))


def artefact_in(text: str) -> str:
    """Return the one serial number in a header or caption, or nothing.

    >>> artefact_in("Table 4: 20 L 710-04"), artefact_in("From 50 MPa to 500 MPa")
    ('710-04', '')
    """
    found = set(_SERIAL.findall(_without_labels(text)))
    return found.pop() if len(found) == 1 else ""


def point_in(text: str) -> str:
    """Return the one nominal value in a header or caption, or nothing."""
    found = {
        f"{number} {unit}"
        for number, symbol in _QUANTITY.findall(_without_labels(text))
        # "at 20 C" is a reference temperature that has lost its degree sign.
        if symbol not in ("a", "d", "y", "s", "C") and (unit := common_unit(symbol))
    }
    return found.pop() if len(found) == 1 else ""


def heading_of(grid: Grid) -> str:
    """Return the comparison that the last heading before a table names, if one does."""
    for line in reversed([*grid.context.split("\n"), grid.caption]):
        if len(line.split()) <= 6 and (found := _HEADING.match(line.strip("#* "))):
            return found[1]
    return ""


def identifiers_in_heading(line: str) -> list[str]:
    """Return the comparisons in a line that holds little else.

    >>> identifiers_in_heading("Key comparisons CCL-K99, SIM.L-K99.1 and APMP.L-K99")
    ['CCL-K99', 'SIM.L-K99.1', 'APMP.L-K99']
    """
    words = [word.strip(".:;") for word in re.split(r"[,\s]+", line)]
    found = [word for word in words if parse_identifier(word).kind or _IDENTIFIER.fullmatch(word)]
    return found if len(words) <= len(found) + 4 else []


def identifier_of(grids: Sequence[Grid], stem: str) -> Setting:
    """Guess which comparison a document is about. Its file name is the last resort."""
    if found := _mentioned(grids, stem):
        return Setting(found, "the comparison's identifier", True)
    in_name = _IDENTIFIER.match(stem.upper())
    return Setting(in_name[0] if in_name else stem, "from the name of the file", True)


def _mentioned(grids: Sequence[Grid], stem: str) -> str:
    text = "\n".join(f"{grid.context}\n{grid.caption}" for grid in grids)
    titles = " ".join(cell for grid in grids for row in grid.rows[:3] for cell in row[:1])
    counts = Counter(_IDENTIFIER.findall(f"{text}\n{titles}"))
    projects = ["-".join(found) for found in _PROJECT.findall(text)]
    for name in (*counts, *projects):
        if name_key(name) in name_key(stem):
            return name
    on_cover = _IDENTIFIER.findall(text[:400]) or [
        "-".join(p) for p in _PROJECT.findall(text[:400])
    ]
    # What only the prose names, once or twice, is cited. A regional report names the comparison
    # that it links to more often than itself.
    heads = " ".join([titles, *(f"{grid.caption} {heading_of(grid)}" for grid in grids)])
    often = [name for name, count in counts.most_common() if count > 2 or name in heads]
    regional = [name for name in often if not name.startswith(("CC", "BIPM"))]
    return next(iter([*on_cover, *regional, *often]), "")
