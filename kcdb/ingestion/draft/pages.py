"""A comparison's page in the KCDB: tables of DoEs, each under a few lines that say what it is."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from kcdb import notes
from kcdb.formats.columns import is_data
from kcdb.formats.grid import Grid
from kcdb.ingestion.draft.captions import identifier_of, identifiers_in_heading
from kcdb.ingestion.draft.outline import Outline
from kcdb.tables.inference.blocks import Block, Setting
from kcdb.tables.inference.tables import describe_all
from kcdb.tables.quantities import rare_unit
from kcdb.vocabulary.header_words import stated_k
from kcdb.vocabulary.numbers import looks_numeric
from kcdb.vocabulary.quantities import parse_point
from kcdb.vocabulary.typography import plain
from kcdb.vocabulary.units.parsing import Unit, common_unit

_MEASURAND, _NOMINAL, _PARAMETER = "measurand", "nominal", "parameter"
_KNOWN_FACT = re.compile(
    r"(?i)(?P<name>measurand|nominal|parameter)s?(?: values?)?"
    r"(?: (?:for|of) (?P<of>[^:]+?)(?= ?:))?\b ?:? ?(?P<value>.*)"
)
_OTHER_FACT = re.compile(
    r"(?P<name>[A-Za-z][A-Za-z ]{2,30}?(?= ?:)|(?i:radiation quality)|[A-Z]{4,}(?: [A-Z]{4,})*"
    r"|[A-Z][a-z]+(?: [a-z]+)?(?= [-~0-9]))[ :]+(?P<value>.{1,60})"
)
_SENTENCE = re.compile(r"(?i)degrees? of equivalence|expressed in|expanded uncertaint")
_OF_PAIRS = re.compile(r"(?i)\blab(?:oratory)? ?_?\{?j\b|\bpair")
_MEASURES = ("value", "expanded_u", "expanded_u_neg", "expanded_u_pos")


@dataclass(frozen=True)
class _Section:
    """A table, with what the page has said by then."""

    block: Block
    identifiers: tuple[str, ...]
    facts: dict[str, str]
    sentence: str


def add_matrices(grids: Sequence[Grid], blocks: dict[int, list[Block]]) -> None:
    """Describe each matrix of equivalence that was pasted with spaces, and so has no columns.

    Its header is one line of text. The DoEs are each row's first two numbers, and the rest pairs.
    """
    for grid in grids:
        first = next((at for at, row in enumerate(grid.rows) if is_data(row)), None)
        if blocks[grid.number] or first is None:
            continue
        above = [*grid.context.split("\n")[-3:], grid.caption, *map("".join, grid.rows[:first])]
        header = re.sub(r"[\W_]", "", "".join(above)).lower()
        body = [row[:3] for row in grid.rows[first:]]
        if "labidiuidijuij" in header and all(all(map(looks_numeric, row[1:])) for row in body):
            blocks[grid.number] = describe_all(replace(grid, rows=[["LABi", "Di", "Ui"], *body]))
            for block in blocks[grid.number]:
                block.grid = grid
                block.settings["rows"] = Setting([first + 1, -1], "the rows below the header")
                block.doubts.append("the first two numbers of each row are taken for Di and Ui")


def page_outlines(
    grids: Sequence[Grid], blocks: Mapping[int, Sequence[Block]], stem: str
) -> list[Outline]:
    """Return the comparisons of a page. A document of another kind has none."""
    every_block = [block for of_table in blocks.values() for block in of_table]
    if any(block.kind != "degrees" or "point" in block.settings for block in every_block):
        return []
    if any(len(of_table) > 1 for of_table in blocks.values()):
        return []
    sections = list(_sections(grids, blocks))
    by_header = any(re.search(r"U_?\{?neg", "".join(block.grid.rows[0])) for block in every_block)
    if not by_header and not any(_MEASURAND in section.facts for section in sections):
        return []
    groups: dict[str, list[_Section]] = {}
    for section in sections:
        groups.setdefault(_root(section.identifiers), []).append(section)
    return [
        _outline(Setting(root) if root else identifier_of(grids, stem), group)
        for root, group in groups.items()
    ]


def _root(identifiers: Sequence[str]) -> str:
    """Return the comparison whose reference value the others are linked to."""
    central = (name for name in identifiers if name.startswith(("CC", "BIPM")))
    return next(central, identifiers[0] if identifiers else "")


def _sections(grids: Sequence[Grid], blocks: Mapping[int, Sequence[Block]]) -> Iterator[_Section]:
    identifiers: tuple[str, ...] = ()
    facts: dict[str, str] = {}
    sentence = ""
    lines: list[str] = []
    for grid in grids:
        lines += [*grid.context.split("\n"), grid.caption]
        for row in grid.rows:
            if blocks[grid.number] and sum(map(looks_numeric, row)) > 1:
                break
            lines.append(" ".join(dict.fromkeys(filter(None, row))))
        if not blocks[grid.number]:
            continue
        tidied = [plain(re.sub(r"^#+|\*\*", "", line)) for line in lines]
        lines = list(filter(None, tidied))
        named = _identifiers(lines)
        if named and _root(named) != _root(identifiers):
            facts, sentence = {}, ""
        identifiers = named or identifiers
        facts = facts | dict(_facts(lines))
        start = next((at for at, line in enumerate(lines) if _SENTENCE.search(line)), None)
        sentence = sentence if start is None else " \n".join(lines[start:])
        yield _Section(blocks[grid.number][0], identifiers, facts, sentence)
        lines = []


def _identifiers(lines: Sequence[str]) -> tuple[str, ...]:
    """Return the comparisons of the last heading, which may take several lines."""
    identifiers: tuple[str, ...] = ()
    before = ""
    for is_heading, group in groupby(lines, lambda line: bool(identifiers_in_heading(line))):
        run = list(group)
        if is_heading and not re.search(r"(?i)\blinked\b", f"{before[:40]} {run[0]}"):
            identifiers = tuple(name for line in run for name in identifiers_in_heading(line))
        before = run[-1]
    return identifiers


def _facts(lines: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield what lines such as "NOMINAL VALUE 10 pF" state."""
    parameters = 0
    for line, following in zip(lines, [*lines[1:], ""], strict=True):
        if match := _KNOWN_FACT.fullmatch(line):
            name = match["name"].lower()
            if name == _PARAMETER:
                name, parameters = name + "+" * parameters, parameters + 1
            if match["of"]:
                yield "substance", match["of"]
            yield name, (match["value"] or following).lstrip("~≈ ").rstrip(".")
        elif _SENTENCE.search(line) or _OF_PAIRS.search(line):
            continue
        elif match := _OTHER_FACT.fullmatch(line):
            yield match["name"].lower(), match["value"].lstrip("~≈ ").rstrip(".")


def _outline(identifier: Setting, sections: Sequence[_Section]) -> Outline:
    outline = Outline(identifier, [section.block for section in sections])
    _name_places(sections)
    for section in sections:
        _set_measures(section)
    measurands = dict.fromkeys(section.facts.get(_MEASURAND, "") for section in sections)
    title = quantity = "; ".join(filter(None, measurands))
    listed = dict.fromkeys(name for section in sections for name in section.identifiers)
    if others := [name for name in listed if name != identifier.value]:
        title = f"{quantity or 'DoEs'} (published table, with the labs of {', '.join(others)})"
        outline.identifier = Setting(
            identifier.value, "the page does not say which lab is in which comparison", True
        )
        notes.note(
            "page-of-several-comparisons",
            "The page also lists {others}, but does not say which lab took part in which. All its"
            " DoEs are drafted as the published table of {root}.",
            others=others,
            root=identifier.value,
        )
    stated = {"title": title, "quantity": quantity}
    outline.head = {key: Setting(text) for key, text in stated.items() if text}
    outline.head["citation"] = Setting(f"BIPM, KCDB page of {identifier.value}")
    return outline


def _without_names(texts: list[str]) -> list[str]:
    """Make "900 nm" of "Wavelength 900 nm", if all the texts start with those words."""
    matches = [re.fullmatch(r"(\D+?)[ :=~]+(-?[0-9].*)", text) for text in texts]
    parts = [match.groups() for match in matches if match and parse_point(match[2]).si is not None]
    same = len(parts) == len(texts) and len({name for name, _ in parts}) == 1
    return [value for _, value in parts] if same else texts


def _name_places(sections: Sequence[_Section]) -> None:
    """Make a point of the value that changes from table to table, and an artefact of the rest."""
    names = list(dict.fromkeys(name for section in sections for name in section.facts))
    values = {
        name: _without_names([section.facts.get(name, "") for section in sections])
        for name in names
    }
    varying = [name for name in names if len(set(values[name])) > 1]
    telling = [
        name
        for name in names
        if name in varying or name.rstrip("+") in (_NOMINAL, _PARAMETER, "substance")
    ]

    def merit(name: str) -> tuple[bool, bool]:
        return name in varying, all(parse_point(text).si is not None for text in values[name])

    could_be = [
        n for n in reversed(telling) if all(values[n]) and n not in (_MEASURAND, "substance")
    ]
    point = max(could_be, key=merit, default=None)
    seen = set()
    for at, section in enumerate(sections):
        block, facts = section.block, {name: values[name][at] for name in section.facts}
        if point:
            block.points = [facts[point]]
            block.settings["point"] = Setting({"text": facts[point]}, f"the page's {point} value")
        block.artefact = ", ".join(
            facts[name] for name in telling if name != point and name in facts
        )
        repeated = (block.artefact, *block.points) in seen
        if repeated:
            block.artefact = f"{block.artefact} table {block.grid.number}".strip()
        seen.add((block.artefact, *block.points))
        if block.artefact:
            why = "name what sets this table apart" if repeated else ""
            block.settings["artefact"] = Setting(block.artefact, why, repeated)


def _unit_in(sentence: str) -> Unit | None:
    """Return the unit in "... both expressed in 10-8." or "... expressed in parts in 106"."""
    match = re.search(r"(?i)(?:expressed|given|both|,)\s+in\s+(?:units of )?(.+)", sentence)
    if not match:
        return None
    text = re.sub(r"^parts in 10\^?\{?([0-9]{1,2}|[⁰¹²³⁴-⁹]+)\}?", r"1/10^\1", match[1].strip())
    if parts := re.match(r"1/10\^(\S+?)[.,]?(?: |$)", text):
        return common_unit(f"10{'^-' if parts[1].isdecimal() else '⁻'}{parts[1]}")
    words = text.split()
    for count in range(min(len(words), 5), 0, -1):
        if unit := common_unit(" ".join(words[:count]).rstrip(".,;:")):
            return unit if unit.text not in ("", "year") else None
    return None


def _set_measures(section: _Section) -> None:
    """Take from the sentence above a table what its header leaves out: the unit and k."""
    block, settings = section.block, section.block.settings
    unit = _unit_in(section.sentence)
    later = {_unit_in(part) for part in re.split(r"(?i)\band\b|;", section.sentence)} - {None, unit}
    if unit and not block.unit:
        block.unit = unit
        for key in settings.keys() & _MEASURES:
            column = settings[key].value
            where = column if isinstance(column, dict) else {"column": column}
            in_unit = {"unit": unit.text} | ({"relative": False} if unit.relative else {})
            settings[key] = Setting({**where, **in_unit}, "in the unit stated above it")
            other = next(iter(later), None)
            if other and key != "value":
                why = f"the text above it names {unit} and {other}"
                settings[key] = Setting({**where, "unit": other.text}, why, True)
    elif unit and block.unit:
        is_same = unit.factor == block.unit.factor and unit.dimension == block.unit.dimension
        if not is_same:
            block.doubts.append(f"the header says {block.unit}, but the text above it says {unit}")
    rare = None if block.unit else rare_unit(block.value.heading.text)
    if rare:
        block.unit = rare
        block.doubts.append(f"{rare} is a rare unit. Check the recipe's unit")
    if "decimal" in settings and not any("," in cell for cell in block.value.cells):
        settings["decimal"] = Setting(".", "as the KCDB prints it")
    if "k" in settings and settings["k"].doubt:
        stated = stated_k(section.sentence)
        if len(stated) == 1:
            settings["k"] = Setting(min(stated), "from the text above the table")
        elif re.search(r"95 ?%", section.sentence):
            settings["k"] = Setting(2, "the page states 95 %, and no k", True)
