"""The labs of one recipe: from a printed name to a lab and its run."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from kcdb.errors import InputError, suggest
from kcdb.ingestion.recipe.model import LabNames
from kcdb.record.writing import Revision
from kcdb.vocabulary.dates import DateError, parse_dates
from kcdb.vocabulary.labs import Lab
from kcdb.vocabulary.names import name_key, without_footnote

_DATED = re.compile(r"(.+?)[,\s]+((?:[^\W\d]{3,9}\.?/)?[^\W\d]{3,9}\.? ?\d{4})")


class Entry(NamedTuple):
    lab: Lab
    run: str


def split_heading(heading: str) -> tuple[str, str | None]:
    """Split a heading into a lab's name and the month that may follow it.

    >>> split_heading("ABC 1 July 2005"), split_heading("ABC, Oct.1998"), split_heading("ABC 2")
    (('ABC 1', 'July 2005'), ('ABC', 'Oct.1998'), ('ABC 2', None))
    """
    if found := _DATED.fullmatch(heading):
        try:
            parse_dates([found[2]])
        except DateError:
            return heading, None
        return found[1], found[2]
    return heading, None


class Roster:
    def __init__(self, declared: Mapping[str, LabNames], origin: str) -> None:
        self._meaning: dict[str, Entry] = {}
        self._names: dict[tuple[Lab, str], str] = {}
        self._spelling: dict[Lab, str] = {}
        for name, names in declared.items():
            lab = Lab(name_key(name), names.country.strip().upper())
            self._spelling[lab] = name
            kinds = {
                **dict.fromkeys(names.misprinted, "misprint"),
                **dict.fromkeys(names.also, "variant"),
                **dict.fromkeys(names.formerly, "former"),
                name: "current",
            }
            self._names |= {(lab, other): kind for other, kind in kinds.items()}
            for other in (*kinds, *names.runs):
                entry = Entry(lab, names.runs.get(other, ""))
                if self._meaning.setdefault(name_key(other), entry).lab != lab:
                    raise InputError(
                        f"{origin}: labs.{name}: {other!r} is given to two labs. Keep it for one."
                    )

    def entry(self, printed: str, run: str = "") -> Entry:
        """Return what a printed name means. A name that the recipe does not list is a new lab."""
        name = without_footnote(printed)
        key = name_key(name)
        if key not in self._meaning:
            self._meaning[key] = Entry(Lab(key), "")
            self._names[Lab(key), name] = "printed"
            self._spelling[Lab(key)] = name
        lab, usual_run = self._meaning[key]
        return Entry(lab, run or usual_run)

    def known(self, printed: str, run: str = "") -> Entry | None:
        """Return what a printed name means, without taking a new name for a new lab."""
        listed = name_key(without_footnote(printed)) in self._meaning
        return self.entry(printed, run) if listed else None

    def mention(self, text: str) -> tuple[Lab, str | None]:
        """Read "LAB" or "LAB#RUN" in a recipe's option. The run is None if none is named."""
        name, mark, run = text.rpartition("#")
        if not mark or name_key(name) not in self._meaning:
            lab, run = self.entry(text)
            return lab, run or None
        return self.entry(name).lab, run

    def select(self, texts: Iterable[str], among: Collection[Entry], origin: str) -> set[Entry]:
        """Return the entries that an option names. Each name must fit at least one."""
        chosen = set()
        for text in texts:
            lab, run = self.mention(text)
            found = {one for one in among if one.lab == lab and run in (None, one.run)}
            if not found:
                names = [self.label(one) for one in among]
                hint = suggest(text, names) or f" The labs are {', '.join(names)}."
                raise InputError(f"{origin}: {text!r} has no result in this comparison.{hint}")
            chosen |= found
        return chosen

    def label(self, entry: Entry) -> str:
        return self._spelling[entry.lab] + (f"#{entry.run}" if entry.run else "")

    def add_to(self, revision: Revision) -> None:
        labs, names = zip(*self._names, strict=True)
        revision.extend("lab_name", {"lab_id": labs, "name": names, "kind": self._names.values()})
