"""A pin says which cells a block of a recipe read from a given file. Other cells are refused.

It holds four checksums, and the first row for a person to read. Users keep pins in their recipes,
so what goes into a checksum must never change.
"""

import json
import re
from codecs import BOM_UTF8
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

from kcdb import notes
from kcdb.errors import InputError
from kcdb.ingestion.recipe.readings import Reading, bare, lookalikes
from kcdb.ingestion.recipe.sources import Sources
from kcdb.messages import Message
from kcdb.record.writing import sha256
from kcdb.tables.description import Where
from kcdb.tables.reader.left_out import is_summary, warn_each

# These keys say what cells mean. Any other may choose them.
_MEANING_KEYS = {
    *("file", "label", "document", "decimal", "date_order", "units", "use_k", "repeats"),
    *("in_reference", "doe"),
}
_PLACE_KEYS = {"column", "row", "from_column", "remove", "unit_column"}

# The first two are of a pin for this very file and these keys, and the next three of an older one.
State = Literal["holds", "broken", "same cells", "file changed", "recipe changed", "unpinned"]


class Pin(NamedTuple):
    file: str  # its content, whatever its line ends
    keys: str  # those that choose the cells
    cells: str  # without what a better reading may change
    texts: str  # of the main column, exactly
    first_row: str

    @classmethod
    def parse(cls, text: str) -> Self:
        checksums, _, first_row = text.partition(": ")
        return cls._make([*checksums.split("-"), first_row])

    def __str__(self) -> str:
        return f"{self.file}-{self.keys}-{self.cells}-{self.texts}: {self.first_row}"


@dataclass(frozen=True)
class Finding:
    """What a block reads now, beside the pin that the recipe has for it."""

    reading: Reading
    now: Pin
    pinned: Pin | None
    state: State

    def change(self) -> Message:
        before, now = self.pinned.first_row if self.pinned else "", self.now.first_row
        if before == now:
            return Message("first-row-kept", 'The first row is still "{now}".', now=now)
        return Message(
            "first-row-changed", 'The first row was "{was}", and is "{now}".', was=before, now=now
        )


def _checksum(content: object) -> str:
    if not isinstance(content, bytes):
        content = json.dumps(content, sort_keys=True, default=str).encode()
    return sha256(content)[:8]


def _is_plain(stated: object) -> bool:
    """Whether a key's value is no place in the table, nor a group of places."""
    if isinstance(stated, list):
        return all(map(_is_plain, stated))
    return not isinstance(stated, Where | dict)


def _choosing_keys(sources: Sources, reading: Reading) -> dict[str, object]:
    table, recipe = reading.table, sources.recipe
    keys = {
        key: getattr(table, key)
        for key in table.model_fields_set - _MEANING_KEYS
        if _is_plain(getattr(table, key))
    }
    for key, cells in reading.segments[0].items():
        if cells.column is not None:
            keys[key] = cells.where.model_dump(include=_PLACE_KEYS, exclude_unset=True)
    # A row such as "Mean" is read if the recipe calls it a lab, and skip takes any name of a lab.
    labs = {
        name: names.model_dump(exclude_unset=True)
        for name, names in recipe.labs.items()
        if keys.get("skip") or any(map(is_summary, [name, *names.also, *names.formerly]))
    }
    return {"format": recipe.format or 1, "labs": labs, "block": keys}


def _pin_of(sources: Sources, reading: Reading) -> Pin:
    content = sources.files[reading.table.file].removeprefix(BOM_UTF8)
    return Pin(
        file=_checksum(re.sub(rb"\r\n?", b"\n", content).rstrip(b"\n")),
        keys=_checksum(_choosing_keys(sources, reading)),
        cells=_checksum([list(map(bare, row)) for row in reading.rows()]),
        texts=_checksum(list(reading.segments[0][reading.lead].texts)),
        first_row=reading.first_row,
    )


def _is_of_same_cells(pinned: Pin, now: Pin, reading: Reading) -> bool:
    if pinned.cells != now.cells or pinned.texts == now.texts:
        return pinned.cells == now.cells
    # The digits agree and the signs do not. That is a better reading, unless the pinned texts
    # still stand elsewhere, as in a column of errors beside one of corrections.
    others = lookalikes(reading.segments[0][reading.lead].texts, reading.grids)
    return pinned.texts not in map(_checksum, others)


def _finding(reading: Reading, now: Pin, pins: Mapping[str, Pin]) -> Finding:
    # Blocks may have been deleted or moved, so a pin's name is the last thing to go by.
    for pin in pins.values():
        if (pin.file, pin.keys) == (now.file, now.keys):
            holds = _is_of_same_cells(pin, now, reading)
            return Finding(reading, now, pin, "holds" if holds else "broken")
    for pin in pins.values():
        if _is_of_same_cells(pin, now, reading):
            return Finding(reading, now, pin, "same cells")
    named = pins.get(reading.name)
    if not named:
        return Finding(reading, now, None, "unpinned")
    is_edited = named.keys != now.keys
    return Finding(reading, now, named, "recipe changed" if is_edited else "file changed")


def findings(sources: Sources) -> list[Finding]:
    """Hold each block that was read against the recipe's pins."""
    pins = {name: Pin.parse(text) for name, text in sources.recipe.pins.items()}
    return [_finding(reading, _pin_of(sources, reading), pins) for reading in sources.readings]


def refuse_broken(sources: Sources, finding: Finding) -> None:
    if finding.state == "broken":
        why = Message(
            "pin-broken",
            "this kcdb reads other cells of {file} than were pinned, though neither the file nor"
            " the recipe has changed. {change} Correct the recipe's numbers with {$tables}. If the"
            " cells are right, run {$pin} with {--accept-changes}.",
            file=finding.reading.table.file,
            change=finding.change(),
        )
        raise InputError(why.at(f"{sources.path}: {finding.reading.name}"))


def check_pins(sources: Sources) -> list[Reading]:
    """Refuse a broken pin, and warn of those out of date. Return the readings without a pin."""
    if not sources.recipe.pins:
        return sources.readings
    every = findings(sources)
    for finding in every:
        refuse_broken(sources, finding)
    warn_each(
        Message(
            "pin-out-of-date",
            "{what} has changed since it was pinned, and other cells are read. {change} If that is"
            " right, run {$pin}.",
            what=finding.reading.table.file if finding.state == "file changed" else "the block",
            change=finding.change(),
        ).at(f"{sources.path}: {finding.reading.name}")
        for finding in every
        if finding.state in ("file changed", "recipe changed")
    )
    unguarded = [one.reading.name for one in every if one.state in ("unpinned", "same cells")]
    if unguarded:
        notes.note(
            "blocks-without-pin",
            "{recipe} has no pin for the present file and keys of {blocks}. Run {$pin}.",
            recipe=str(sources.path),
            blocks=unguarded,
        )
    return [finding.reading for finding in every if finding.state == "unpinned"]
