"""What a report says outside a table's rows: the comparison, the artefact, the point and the lab.

They are looked for in headers, captions and the text around the table.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby

from kcdb.formats.cells import CAPTION
from kcdb.formats.grid import Grid
from kcdb.tables.inference.blocks import Block, Setting
from kcdb.vocabulary.header_words import read_heading
from kcdb.vocabulary.headers import split_header, unit_in_header
from kcdb.vocabulary.names import name_key, parse_identifier
from kcdb.vocabulary.numbers import looks_numeric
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

_LAB_WORD = r"(?i:laboratory|laboratoire|laboratorio|labor|lab\.?|participant|institute|(?-i:NMI))"
_NAMED_LAB = re.compile(rf"\b{_LAB_WORD}(?: code| no\.?)?:? ([A-Z0-9][\w*/&-]*(?:\.\w+)*)")
# Tables that differ by these words hold the same results twice.
_VERSION = re.compile(
    r"(?i)correct|normali[sz]|revis|final|original|initial|report|adjust|stability|summary|draft"
)
_WORD = re.compile(r"\w[\w*/&-]*(?:\.\w+)*|[^\w\s]")


def _without_labels(text: str) -> str:
    return _IDENTIFIER.sub("", CAPTION.sub("", plain(text)))


def _artefact_in(text: str) -> str:
    """Return the one serial number in a header or caption, or nothing.

    >>> _artefact_in("Table 4: 20 L 710-04"), _artefact_in("From 50 MPa to 500 MPa")
    ('710-04', '')
    """
    serials = set(_SERIAL.findall(_without_labels(text)))
    return serials.pop() if len(serials) == 1 else ""


def _point_in(text: str) -> str:
    """Return the one nominal value in a header or caption, or nothing."""
    points = set()
    for number, symbol in _QUANTITY.findall(_without_labels(text)):
        unit = common_unit(symbol)
        # "at 20 C" is a reference temperature that has lost its degree sign.
        if unit and symbol not in ("a", "d", "y", "s", "C"):
            points.add(f"{number} {unit}")
    return points.pop() if len(points) == 1 else ""


def heading_of(grid: Grid) -> str:
    """Return the comparison that the last heading before a table names, if one does."""
    for line in reversed([*grid.context.split("\n"), grid.caption]):
        match = _HEADING.match(line.strip("#* "))
        if match and len(line.split()) <= 6:
            return match[1]
    return ""


def identifiers_in_heading(line: str) -> list[str]:
    """Return the comparisons in a line that holds little else.

    >>> identifiers_in_heading("Key comparisons CCL-K99, SIM.L-K99.1 and APMP.L-K99")
    ['CCL-K99', 'SIM.L-K99.1', 'APMP.L-K99']
    """
    words = [word.strip(".:;") for word in re.split(r"[,\s]+", line)]
    identifiers = [
        word for word in words if parse_identifier(word).kind or _IDENTIFIER.fullmatch(word)
    ]
    return identifiers if len(words) <= len(identifiers) + 4 else []


def identifier_of(grids: Sequence[Grid], stem: str) -> Setting:
    """Guess which comparison a document is about. Its file name is the last resort."""
    if mentioned := _mentioned(grids, stem):
        return Setting(mentioned, "the comparison's identifier", True)
    in_name = _IDENTIFIER.match(stem.upper())
    return Setting(in_name[0] if in_name else stem, "from the name of the file", True)


def _mentioned(grids: Sequence[Grid], stem: str) -> str:
    text = "\n".join(f"{grid.context}\n{grid.caption}" for grid in grids)
    titles = " ".join(cell for grid in grids for row in grid.rows[:3] for cell in row[:1])
    counts = Counter(_IDENTIFIER.findall(f"{text}\n{titles}"))
    projects = ["-".join(project) for project in _PROJECT.findall(text)]
    for name in (*counts, *projects):
        if name_key(name) in name_key(stem):
            return name
    cover = text[:400]
    on_cover = _IDENTIFIER.findall(cover) or list(map("-".join, _PROJECT.findall(cover)))
    # What only the prose names, once or twice, is cited. A regional report names the comparison
    # that it links to more often than itself.
    heads = " ".join([titles, *(f"{grid.caption} {heading_of(grid)}" for grid in grids)])
    often = [name for name, count in counts.most_common() if count > 2 or name in heads]
    regional = [name for name in often if not name.startswith(("CC", "BIPM"))]
    return next(iter([*on_cover, *regional, *often]), "")


def name_places(blocks: Sequence[Block]) -> None:
    """Give the blocks of one table their artefacts and points, from headers or the caption."""
    for block, title in zip(blocks, _titles(blocks), strict=True):
        settings, caption = block.settings, block.grid.caption
        point = _point_in(title)
        if "artefact" not in settings:
            # A title that is only a nominal value is the point.
            is_nominal = "".join(title.split()) == point.replace(" ", "")
            only_point = is_nominal and "point" not in settings
            own = title if len(blocks) > 1 and not only_point else ""
            block.artefact = _artefact_in(title) or own or _artefact_in(caption)
            if block.artefact:
                source = "the header" if block.artefact in title else "the caption"
                settings["artefact"] = Setting(block.artefact, f"from {source}", True)
        if re.search(r"(?i)\bsecondary\b", caption) and not re.search(r"(?i)\bprimary\b", caption):
            settings["in_reference"] = Setting(False, "the caption says secondary labs", True)
        nominal = point or _point_in(caption)
        if nominal and "point" not in settings:
            block.points = [nominal]
            settings["point"] = Setting({"text": nominal}, "the nominal value", not point)


def _titles(blocks: Sequence[Block]) -> list[str]:
    """Return what tells each block from the others in its table.

    A header over several columns may have come to rest in any of them.
    """
    own = [_own_title(block) for block in blocks]
    if len(blocks) < 2:
        return own
    rows = _rows_above_numbers(blocks[0].grid)
    first = min(block.value.index for block in blocks)
    of_rows = (list(dict.fromkeys(filter(_is_title, row[first:]))) for row in rows)
    spanning = [titles for titles in of_rows if len(titles) == len(blocks)]
    if spanning and (len(set(own)) < len(own) or not all(map(_artefact_in, own))):
        return spanning[0]
    if len(set(own)) < len(own) or not all(own):
        return [f"column {block.value.index + 1}" for block in blocks]
    return own


def _own_title(block: Block) -> str:
    """Return a block's title. Of "10 kV" over "Di", that is the first."""
    symbols = [part for part in block.value.parts if read_heading(part).role == "difference"]
    rest = block.title.removesuffix(symbols[-1]).strip() if symbols else ""
    return rest or block.title


def _is_title(cell: str) -> bool:
    heading = read_heading(cell)
    return bool(cell) and not (
        heading.role in ("value", "uncertainty", "difference", "k")
        or (unit_in_header(cell) and not _point_in(cell))
    )


def _rows_above_numbers(grid: Grid) -> Sequence[Sequence[str]]:
    for at, row in enumerate(grid.rows):
        if 2 * sum(map(looks_numeric, row)) >= sum(map(bool, row)) > 1 and row[0]:
            return grid.rows[:at]
    return []


def _heading(grid: Grid) -> str:
    """Return all that stands over a table: its caption or its sheet's name, and any title row."""
    filled = (list(filter(None, row)) for row in _rows_above_numbers(grid))
    titles = [cells[0] for cells in filled if len(cells) == 1]
    return " ; ".join(filter(None, [CAPTION.sub("", grid.caption, 1), *titles]))


def is_acronym(text: str) -> bool:
    return bool(re.fullmatch(r"[A-Z]\w?[A-Z]\D*", text))


def names_a_lab(grid: Grid) -> bool:
    """Whether a table's caption has words such as "Laboratory ABC"."""
    return bool(_NAMED_LAB.search(_heading(grid)))


def labs_in_captions(grids: Sequence[Grid]) -> list[tuple[str, str]]:
    """Return the lab that each table is of, and what else sets its caption apart.

    The lab is among the words in which the captions differ. Where none is found, it is "".
    """
    labs = _differences([_heading(grid) for grid in grids])
    if not all(lab for lab, _ in labs):
        # A heading may name the lab, above a caption that is the same for all.
        above = _differences([grid.context.rpartition("\n")[2][:80] for grid in grids])
        labs = above if all(lab for lab, _ in above) else labs
    return labs


def odd_captions(grids: Sequence[Grid]) -> set[int]:
    """Return the tables whose captions name no lab, where most name one in the same words."""
    worded = [{word.casefold() for word in _WORD.findall(_heading(grid))} for grid in grids]
    counts = Counter(word for words in worded for word in words if word.isalpha())
    usual = {word for word, count in counts.items() if count > max(1, len(grids) / 2)}
    return {
        grid.number
        for grid, words in zip(grids, worded, strict=True)
        if words
        and 2 * len(words & usual) < len(usual)
        and not (names_a_lab(grid) or any(map(is_acronym, _WORD.findall(_heading(grid)))))
    }


def tell_apart(blocks: Sequence[Block]) -> None:
    """Name the artefacts of tables that are alike but for their captions: "lead" and "zinc"."""
    groups: dict[str, list[Block]] = defaultdict(list)
    for block in blocks:
        if not (block.settings["lab"].placeholder or "artefact" in block.settings):
            groups[repr((split_header(block.value.heading.text)[0], block.points))].append(block)
    for group in groups.values():
        labs = Counter(name_key(lab) for block in group for lab in block.labs)
        if 2 * sum(count > 1 for count in labs.values()) <= len(labs):
            continue
        texts = [_heading(block.grid) for block in group]
        names = [" ".join(runs) for runs in _own_words(texts)]
        short = all(0 < len(name.split()) <= 3 for name in names)
        if short and len(set(names)) == len(names) and not any(map(_VERSION.search, names)):
            for block, name in zip(group, names, strict=True):
                block.artefact = name
                block.settings["artefact"] = Setting(name, "from the caption", True)


def _own_words(texts: Sequence[str]) -> list[list[str]]:
    """Return the runs of words in each text that most of the others lack."""
    worded = [_WORD.findall(text) for text in texts]
    counts = Counter(word for words in worded for word in set(words))

    def is_own(word: str) -> bool:
        return word[0].isalnum() and counts[word] < 0.75 * len(texts)

    return [[" ".join(run) for own, run in groupby(words, is_own) if own] for words in worded]


def _differences(texts: Sequence[str]) -> list[tuple[str, str]]:
    """Return the lab's name in each text, and the other words that are its own."""
    differences = []
    for text, runs in zip(texts, _own_words(texts), strict=True):
        runs = [re.sub(r"^(?i:laboratory|lab|participant) (?=\D)", "", run) for run in runs]
        named = _NAMED_LAB.search(text)
        lab = max(runs, key=lambda run: _merit(run, text), default="")
        if named and not lab.startswith(named[1]):
            lab = named[1]
        if lab.isdecimal() and named:
            lab = f"Lab {lab}"
        others = [run for run in dict.fromkeys(runs) if run not in lab]
        differences.append((lab, " ".join(others)))
    return differences


def _merit(run: str, text: str) -> tuple[bool, bool, bool]:
    """Rank the words of a caption by how much they look like a lab's name."""
    return (
        bool(re.search(rf"{_LAB_WORD}:? {re.escape(run)}", text)),
        is_acronym(run),
        bool(re.search(rf"\b(?:by|from|of|for) {re.escape(run)}", text)),
    )
