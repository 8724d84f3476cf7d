"""The claims that are to be reviewed: fetched ones, or those in a reviewer's table."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from kcdb import notes
from kcdb.answers import claims
from kcdb.answers.lookup import find_lab
from kcdb.errors import InputError, NotFoundError
from kcdb.formats.files import read_grids
from kcdb.formats.grid import Grid
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.claims import Claim, Span, parse_span
from kcdb.vocabulary.labs import country_code
from kcdb.vocabulary.names import name_key

_NEEDED = ("lab", "quantity", "from", "to", "claim")
_OPTIONAL = ("code", "unit", "k", "conditions", "use", "ignore")
_TITLE_ROWS = 10
_MOST_CLAIMS = 5000


@dataclass
class Listed:
    """A claim with what it is for. Where a part cannot be read, ``fault`` says why."""

    lab: str
    code: str
    quantity: str
    range: str
    text: str
    conditions: str | None = None
    area: str | None = None
    nuclide: str | None = None
    use: str = ""
    ignore: str = ""
    span: Span | None = None
    claim: Claim | None = None
    fault: str | None = None


def fetched(snapshot: Snapshot, labs: Collection[str], country: str | None) -> Iterator[Listed]:
    """Yield the claims of these labs. Of a country, add those of labs that have no results."""
    rows = snapshot.remember(claims.described)
    code = country_code(country)
    homes = [home for home in rows["country"].unique() if code and country_code(home) == code]
    chosen = pl.col("lab").is_in(list(labs)) | pl.col("country").is_in(homes)
    for row in rows.filter(chosen).to_dicts():
        listed = Listed(
            row["lab"] or "",
            row["code"] or str(row["cmc_id"]),
            ", ".join(filter(None, [row["quantity"], row["subject"], row["nuclide"]])),
            row["range"] or "",
            row["claim"] or "",
            *(row[name] for name in ("conditions", "area", "nuclide")),
        )
        try:
            listed.span = None if row["nuclide"] else claims.span_of(row)
            listed.claim = claims.claim_of(row)
        except InputError as error:
            listed.fault = str(error)
        yield listed


def in_table(snapshot: Snapshot, content: bytes, name: str) -> list[Listed]:
    for grid in read_grids(content, name):
        for header, cells in enumerate(grid.rows[:_TITLE_ROWS]):
            keys = [name_key(cell) for cell in cells]
            if set(_NEEDED) <= set(keys):
                return list(_rows(snapshot, grid, header, keys))
    raise InputError(
        "no-table-of-claims",
        "{file} has no table of claims. Head its columns {needed}. It may also have {optional}.",
        file=name,
        needed=_NEEDED,
        optional=_OPTIONAL,
    )


def _rows(snapshot: Snapshot, grid: Grid, header: int, keys: list[str]) -> Iterator[Listed]:
    if len(grid.rows) > _MOST_CLAIMS:
        raise InputError(
            "too-many-claims",
            "{file} has over {most} rows. Split it.",
            file=grid.name,
            most=_MOST_CLAIMS,
        )
    for doubt in grid.doubts_in():
        notes.warn(doubt)
    width = max(at for at, key in enumerate(keys, 1) if key)
    filled = (at for at in range(header + 1, len(grid.rows)) if any(grid.rows[at]))
    for number, at in enumerate(filled, 1):
        cells = dict.fromkeys(_OPTIONAL, "") | dict(zip(keys, grid.rows[at], strict=True))
        if any(grid.rows[at][width:]) or cells["claim"].count("[") > cells["claim"].count("]"):
            raise InputError(
                "claim-row-too-long",
                "{place}: the claim is cut into several cells. Put one that holds a comma in "
                "quotation marks.",
                place=grid.place(at, keys.index("claim")),
            )
        if grid.decimal == ",":
            cells |= {key: _with_points(cells[key]) for key in ("from", "to", "claim", "k")}
        ends = dict.fromkeys(filter(None, [cells["from"], cells["to"]]))
        span = f"{' to '.join(ends)} {cells['unit']}".strip()
        listed = Listed(
            _lab(snapshot, cells["lab"]),
            cells["code"] or str(number),
            cells["quantity"],
            span,
            cells["claim"] + (f", k = {cells['k']}" if cells["k"] else ""),
            cells["conditions"] or None,
            use=cells["use"],
            ignore=cells["ignore"],
        )
        try:
            listed.span = parse_span(span)
            listed.claim = Claim(listed.text, span=listed.span)
        except InputError as error:
            listed.fault = str(error.message.at(grid.place(at, keys.index("from"))))
        yield listed


def _with_points(text: str) -> str:
    return re.sub(r"(?<=[0-9]),(?=[0-9])", ".", text)


def _lab(snapshot: Snapshot, printed: str) -> str:
    """A lab that the store does not know keeps its name, and will have no evidence."""
    with suppress(NotFoundError):
        return find_lab(snapshot, printed)
    return printed
