"""The labs of one comparison: from a printed name to a lab and its run."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

from kcdb.errors import InputError, suggest
from kcdb.messages import Message
from kcdb.tables.cells import Cells, missing, placed
from kcdb.vocabulary.dates import DateError, parse_dates
from kcdb.vocabulary.labs import Lab
from kcdb.vocabulary.names import name_key, without_footnote

_DATED = re.compile(r"(.+?)[,\s]+((?:[^\W\d]{3,9}\.?/)?[^\W\d]{3,9}\.? ?\d{4})")
_MARKS = re.compile(r"(?: ?(?:[*†‡]+\)|[⁰¹²³⁴-⁹ᵃᵇᶜᵈᵉ]+⁾?|\^\{[^{}]*\}|\[\^\w{1,3}\]))$")
_INVISIBLE = re.compile("[\u200b\u2060\ufeff\u00ad]")


class Names(Protocol):
    """What a recipe may say of one lab."""

    @property
    def country(self) -> str: ...
    @property
    def formerly(self) -> Sequence[str]: ...
    @property
    def also(self) -> Sequence[str]: ...
    @property
    def misprinted(self) -> Sequence[str]: ...
    @property
    def runs(self) -> Mapping[str, str]: ...


class Entry(NamedTuple):
    lab: Lab
    run: str


@lru_cache(maxsize=8192)
def lab_name(text: str) -> str:
    """Return a lab's name without footnote marks or stray spaces.

    >>> lab_name("*KRISS"), lab_name("SP ᵃ"), lab_name("A*STAR")
    ('KRISS', 'SP', 'A*STAR')
    """
    text = " ".join(_INVISIBLE.sub("", text).split())
    if len(text) >= 200:
        return text
    return without_footnote(_MARKS.sub("", text)) or text


def name_in(labs: Cells, text: str) -> str:
    """Return the lab's name in one of these cells. A heading may also hold a month."""
    return lab_name(split_heading(text)[0] if labs.where.row else text)


def split_heading(heading: str) -> tuple[str, str | None]:
    """Split a heading into a lab's name and the month that may follow it.

    >>> split_heading("ABC 1 July 2005"), split_heading("ABC, Oct.1998"), split_heading("ABC 2")
    (('ABC 1', 'July 2005'), ('ABC', 'Oct.1998'), ('ABC 2', None))
    """
    if match := _DATED.fullmatch(heading):
        try:
            parse_dates([match[2]])
        except DateError:
            return heading, None
        return match[1], match[2]
    return heading, None


def no_result(name: str, labs: Sequence[str], advice: str = "") -> InputError:
    return InputError(
        "lab-has-no-result",
        "{name!r} has no result in this comparison.{hint}{advice}",
        name=name,
        hint=suggest(name, labs) or f" The labs are {', '.join(labs)}.",
        advice=advice,
    )


class Roster:
    """Which lab and run each name means. ``names`` holds every name that was met, with its kind."""

    def __init__(self, declared: Mapping[str, Names], origin: str = "") -> None:
        self._meaning: dict[str, Entry] = {}
        self.names: dict[tuple[Lab, str], str] = {}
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
            self.names |= {(lab, other): kind for other, kind in kinds.items()}
            for other in (*kinds, *names.runs):
                entry = Entry(lab, names.runs.get(other, ""))
                if self._meaning.setdefault(name_key(other), entry).lab != lab:
                    why = Message(
                        "name-of-two-labs",
                        "{name!r} is given to two labs. Keep it for one.",
                        name=other,
                    )
                    raise placed(why, f"{origin}: labs.{name}")
        self.declared = set(self._meaning)

    def entry(self, printed: str, run: str = "") -> Entry:
        """Return what a printed name means. A name that the recipe does not list is a new lab."""
        name = lab_name(printed)
        key = name_key(name)
        if key not in self._meaning:
            self._meaning[key] = Entry(Lab(key), "")
            self.names[Lab(key), name] = "printed"
            self._spelling[Lab(key)] = name
        lab, usual_run = self._meaning[key]
        return Entry(lab, run or usual_run)

    def known(self, printed: str, run: str = "") -> Entry | None:
        """Return what a printed name means, without taking a new name for a new lab."""
        listed = name_key(lab_name(printed)) in self._meaning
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
            fitting = {entry for entry in among if entry.lab == lab and run in (None, entry.run)}
            if not fitting:
                names = [self.label(entry) for entry in among]
                raise placed(no_result(text, names), origin)
            chosen |= fitting
        return chosen

    def entries(self, labs: Cells, runs: Cells | None = None) -> dict[tuple[str, str], Entry]:
        """Return what each distinct name and run in these cells means."""
        printed = (
            zip(labs.texts, runs.texts, strict=True)
            if runs
            else ((text, "") for text in dict.fromkeys(labs.texts))
        )
        meaning = {}
        for text, run in dict.fromkeys(printed):
            name = name_in(labs, text)
            if not name.strip("-–— *†‡"):
                raise labs.error(labs.texts.index(text), missing("lab's name"))
            meaning[text, run] = self.entry(name, run)
        return meaning

    def spelling(self, lab: Lab) -> str:
        return self._spelling[lab]

    def label(self, entry: Entry) -> str:
        return self._spelling[entry.lab] + (f"#{entry.run}" if entry.run else "")
