"""A drafted recipe as commented TOML."""

import json
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence

from kcdb.ingestion.draft.blocks import Block, Setting
from kcdb.vocabulary.typography import printable

MARK = "CONFIRM"

# The mark must not occur here, or this text would have to be deleted too.
_INTRODUCTION = """\
# Drafted by `kcdb draft`. Check each marked line against the report, then delete its mark.
# `kcdb ingest --dry-run` on this folder shows the numbers that would be stored.
# Columns and rows count from 1, as `kcdb tables FILE --table N` shows them."""
_METHODS = "or mean, median, lcs, dl, pm, pmm, line, gls ..."
_OPTIONS = """\
# labs = ["A", "B"]   # if only some labs count in the reference value
# exclude = ["C"]     # or all but these"""
_LINK = """\
# To link this comparison to another in the store:
# [link]
# to = "IDENTIFIER"
# labs = ["A", "B"]   # the labs that took part in both"""
_ORDER = ("artefact", "rows", "repeat", "repeat_from", "lab", "point", "value", "u", "expanded_u")


def toml(value: object) -> str:
    """Write a value in TOML, which shares JSON's strings."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    if isinstance(value, float):
        return f"{value:g}"
    text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return text.replace(MARK, "\\u0043" + MARK[1:])


def _inert(text: str) -> str:
    """Keep a document's own words on one comment line, and from looking like a mark."""
    return printable(" ".join(text.split())).replace(MARK, MARK.lower())


def _comment(text: str) -> list[str]:
    return [
        f"# {line}" for line in textwrap.wrap(_inert(text), 96, max_lines=4, placeholder=" ...")
    ]


def _line(key: str, setting: Setting, marked: bool = True) -> str:
    line = f"{key} = {toml(setting.value)}"
    mark = f"{MARK if marked else 'check'}: " * setting.doubt
    return f"{line}  # {mark}{_inert(setting.comment)}" if setting.comment else line


def _block(block: Block, file: str, encoding: str | None) -> Iterator[str]:
    grid, active = block.grid, not block.left_out
    page = f" (page {grid.page})" if grid.page else ""
    if grid.caption:
        yield from _comment(grid.caption + page)
    yield from _comment(
        f"{len(block.labs)} lab{'s' * (len(block.labs) != 1)}: {', '.join(block.labs)}"
    )
    if len(block.points) > 1:
        yield from _comment(f"{len(block.points)} points: {', '.join(block.points)}")
    if not active:
        yield from _comment(f"Left out, as {block.left_out}. To use it, uncomment and adapt it.")
    settings = {"file": Setting(file)}
    if grid.part:
        settings["table"] = Setting(grid.number)
    if label := re.match(r"(?i)table ?[0-9][\w.]*?(?= |[.:] |$)", grid.caption):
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
        if found := re.fullmatch(r"(.*[^\W\d])[ -]?\(?([0-9]+)\)?", name):
            runs[found[1]][name] = found[2]
    for lab, names in runs.items():
        if 1 < len(names) < len(labs) / 2:
            listed = ", ".join(f"{toml(name)} = {toml(run)}" for name, run in names.items())
            yield f"{toml(lab)}.runs = {{ {listed} }}  # {MARK}: one lab that measured again"


def recipe_text(identifier: str, blocks: Sequence[Block], file: str, encoding: str | None) -> str:
    """Return the recipe for one comparison."""
    active = [block for block in blocks if not block.left_out]
    unit = next((block.unit for block in active if block.unit), None)
    head = {
        "identifier": Setting(identifier, "the comparison's identifier", True),
        "unit": Setting(str(unit), "of the values")
        if unit
        else Setting("1", 'the table states no unit. Give it, or keep "1" for a pure number', True),
    }
    parts = [
        _INTRODUCTION,
        "\n".join([*map(_line, head, head.values()), '# title = ""', '# citation = ""']),
    ]
    if runs := list(_runs(list(dict.fromkeys(lab for block in active for lab in block.labs)))):
        parts.append("\n".join(["[labs]", *runs]))
    parts += ["\n".join(_block(block, file, encoding)) for block in active]
    if active[0].kind == "results":
        method = _line("method", Setting("weighted-mean", _METHODS, True))
        parts.append(f"[reference]\n{method}\n{_OPTIONS}")
    parts.append(_LINK)
    parts += ["\n".join(_block(block, file, encoding)) for block in blocks if block.left_out]
    return "\n\n".join(parts) + "\n"
