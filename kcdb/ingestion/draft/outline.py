"""What a draft says about one comparison, and its text as a recipe in commented TOML."""

import json
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from kcdb.messages import Message
from kcdb.stats.methods import REFERENCE_METHODS
from kcdb.tables.inference.blocks import Block, Setting
from kcdb.vocabulary.typography import printable

MARK = "CONFIRM"

# The mark must not occur here, or this text would have to be deleted too.
_INTRODUCTION = """\
# Drafted by `kcdb draft`. Check each marked line against the report, then delete its mark.
# `kcdb ingest --dry-run` on this folder shows the numbers that would be stored.
# Columns and rows count from 1, as `kcdb tables FILE --table N` shows them."""
_OPTIONS = """\
# labs = ["A", "B"]   # if only some labs count in the reference value
# exclude = ["C"]     # or all but these"""
_LINK = """\
# To link this comparison to another in the store:
# [link]
# to = "IDENTIFIER"
# labs = ["A", "B"]   # the labs that took part in both"""
_ORDER = (
    *("artefact", "rows", "repeat", "repeat_from", "lab", "point", "value", "u", "expanded_u"),
    *("expanded_u_neg", "expanded_u_pos", "k"),
)


@dataclass
class Outline:
    identifier: Setting
    blocks: list[Block]
    head: dict[str, Setting] = field(default_factory=dict)  # other keys at the top, such as title
    method: Setting | None = None  # printed DoEs have none
    doe: dict[str, Setting] = field(default_factory=dict)
    unused_references: str = ""  # where the report has reference values that are not taken
    refused: dict[int, Message] = field(default_factory=dict)  # why a table is not offered at all

    @property
    def active(self) -> list[Block]:
        return [block for block in self.blocks if not block.left_out]


def table_numbers(block: Block) -> list[int]:
    """Return the tables that a block reads."""
    several = block.settings.get("table")
    return several.value if several and isinstance(several.value, list) else [block.grid.number]


def listed_tables(numbers: Iterable[int]) -> str:
    distinct = sorted(set(numbers))
    noun = "tables" if len(distinct) > 1 else "table"
    return f"{noun} {', '.join(map(str, distinct))}"


def not_offered(table: int, why: str, columns: Sequence[int] = ()) -> Message:
    """Say why a table is not offered, or the values in some of its columns are not."""
    if columns:
        return Message(
            "columns-not-offered",
            "Table {table} is left out in part ({noun} {columns}), as {why}.",
            table=table,
            noun="columns" if len(columns) > 1 else "column",
            columns=list(columns),
            why=why,
        )
    return Message(
        "table-not-offered", "Table {table} is left out, as {why}.", table=table, why=why
    )


def _toml(value: object) -> str:
    """Write a value in TOML, which shares JSON's strings."""
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, float):
        return f"{value:.12g}"
    text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return text.replace(MARK, "\\u0043" + MARK[1:])


def _key(key: str) -> str:
    return key if re.fullmatch(r"[a-z_]+", key) else _toml(key)


def _inert(text: str) -> str:
    """Keep a document's own words on one comment line, and from looking like a mark."""
    return printable(" ".join(text.split())).replace(MARK, MARK.lower())


def _comment(text: str) -> list[str]:
    return [
        f"# {line}" for line in textwrap.wrap(_inert(text), 96, max_lines=4, placeholder=" ...")
    ]


def _line(key: str, setting: Setting, marked: bool = True) -> str:
    line = f"{key} = {_toml(setting.value)}"
    comment = _inert(setting.comment)
    if setting.doubt:
        comment = f"{MARK if marked else 'check'}: {comment}"
    return f"{line}  # {comment}".rstrip() if setting.doubt or setting.comment else line


def _block(block: Block, file: str, encoding: str | None) -> Iterator[str]:
    grid, active = block.grid, not block.left_out
    page = f" (page {grid.page})" if grid.page else ""
    if grid.caption:
        yield from _comment(grid.caption + page)
    noun = "lab" if len(block.labs) == 1 else "labs"
    if block.labs:
        yield from _comment(f"{len(block.labs)} {noun}: {', '.join(block.labs)}")
    if len(block.points) > 1:
        yield from _comment(f"{len(block.points)} points: {', '.join(block.points)}")
    if not active:
        yield from _comment(f"Left out, as {block.left_out}. To use it, uncomment and adapt it.")
    settings = {"file": Setting(file)}
    if grid.part:
        settings["table"] = Setting(grid.number)
    label = re.match(r"(?i)table ?[0-9][\w.]*?(?= |[.:] |$)", grid.caption)
    if label and "table" not in block.settings:
        settings["label"] = Setting(label[0])
    if encoding:
        settings["encoding"] = Setting(encoding)
    settings |= {key: block.settings[key] for key in _ORDER if key in block.settings}
    lines = [f"[[{block.kind}]]"]
    lines += [_line(key, setting, active) for key, setting in (settings | block.settings).items()]
    if active:
        lines += [f"# {MARK}: {_inert(doubt)}" for doubt in block.doubts]
    yield from (line if active else f"# {line}" for line in lines)


def _runs(labs: Sequence[str]) -> Iterator[str]:
    """Offer "ABC 1" and "ABC 2" as runs of one lab, unless all the labs are numbered like that."""
    runs: dict[str, dict[str, str]] = defaultdict(dict)
    for name in labs:
        if match := re.fullmatch(r"(.*[^\W\d])[ -]?\(?([0-9]+)\)?", name):
            runs[match[1]][name] = match[2]
    for lab, names in runs.items():
        if 1 < len(names) < len(labs) / 2:
            listed = ", ".join(f"{_toml(name)} = {_toml(run)}" for name, run in names.items())
            yield f"{_toml(lab)}.runs = {{ {listed} }}  # {MARK}: one lab that measured again"


def recipe_text(outline: Outline, file: str, encoding: str | None) -> str:
    """Return the recipe for one comparison."""
    blocks, active = outline.blocks, outline.active
    unit = next((block.unit for block in active if block.unit), None)
    if unit:
        stated = Setting(str(unit), "of the values")
    else:
        why = 'the table states no unit. Give it, or keep "1" for a pure number'
        stated = Setting("1", why, True)
    head = {"identifier": outline.identifier, "unit": stated, **outline.head}
    unset = [f'# {key} = ""' for key in ("title", "citation") if key not in head]
    parts = [_INTRODUCTION, "\n".join([*map(_line, head, head.values()), *unset])]
    if runs := list(_runs(list(dict.fromkeys(lab for block in active for lab in block.labs)))):
        parts.append("\n".join(["[labs]", *runs]))
    parts += ["\n".join(_block(block, file, encoding)) for block in active]
    if outline.method:
        method = _line("method", outline.method)
        others = _comment(f"The methods are {', '.join(REFERENCE_METHODS)}.")
        parts.append("\n".join(["[reference]", method, *others, _OPTIONS]))
    if outline.doe:
        parts.append("\n".join(["[doe]", *map(_line, outline.doe, outline.doe.values())]))
    parts.append(_LINK)
    parts += ["\n".join(_block(block, file, encoding)) for block in blocks if block.left_out]
    refused = sorted(outline.refused.items())
    if lines := [line for _, why in refused for line in _comment(why)]:
        parts.append("\n".join(lines))
    return "\n\n".join(parts) + "\n"
