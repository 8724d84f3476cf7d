"""``[[exclude]]``: the results that stay out of the reference value, each with its reason."""

from collections.abc import Collection

from kcdb.ingestion.recipe.model import Exclude
from kcdb.ingestion.recipe.sources import Context
from kcdb.messages import Message
from kcdb.tables.labs import Entry
from kcdb.tables.reader.table_reader import Reader

Cell = tuple[int, int]  # a place and an entry, as the reader numbers them


def add_exclusions(context: Context, reader: Reader, own: Collection[Entry]) -> Collection[Cell]:
    """Add the reasons to the revision, and return the results that they are for."""
    reasons: dict[Cell, list[str]] = {}
    for number, exclude in enumerate(context.recipe.exclude, 1):
        for lab in [exclude.lab] if isinstance(exclude.lab, str) else exclude.lab:
            for cell in _named(context, reader, own, lab, exclude, f"exclude[{number}]"):
                reasons.setdefault(cell, []).append(exclude.reason)
    places, entries = list(reader.places), list(reader.entries)
    for (place, entry), texts in reasons.items():
        context.revision.add(
            "exclusion",
            point_id=context.point_ids[places[place]],
            entry_id=context.entry_ids[entries[entry]],
            reason=" ".join(dict.fromkeys(texts)),
        )
    return reasons


def _named(
    context: Context, reader: Reader, own: Collection[Entry], lab: str, exclude: Exclude, key: str
) -> list[Cell]:
    """Return the results that one block names of a lab. Each of its names must fit at least one."""
    of_lab = context.roster.select([lab], own, f"{context.origin}: {key}.lab")
    places, entries = list(reader.places), list(reader.entries)
    cells = {
        (place, entry): (*places[place], entries[entry].run)
        for results in reader.tables
        if results.kind == "measured"
        for place, entry in zip(results.places, results.entries, strict=True)
        if entries[entry] in of_lab
    }
    wanted = {
        "artefacts": {name: name for name in exclude.artefacts},
        "points": {context.point_key(text, f"{key}.points"): text for text in exclude.points},
        "runs": {name: name for name in exclude.runs},
    }
    chosen = {
        cell: labels
        for cell, labels in cells.items()
        if all(
            not names or name in names for name, names in zip(labels, wanted.values(), strict=True)
        )
    }
    for at, (what, names) in enumerate(wanted.items()):
        found = {labels[at] for labels in chosen.values()}
        if unmet := [text for name, text in names.items() if name not in found]:
            why = Message(
                "nothing-to-exclude",
                "{lab} has no such result for {names}. Correct or remove that. {$results} lists "
                "its results.",
                lab=lab,
                names=list(map(repr, unmet)),
            )
            raise context.error(f"{key}.{what}", why)
    return list(chosen)
