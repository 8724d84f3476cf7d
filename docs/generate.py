"""Write the reference from the commands, the docstrings and the column registry: ``make docs``."""

import inspect
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer

import kcdb
from kcdb import cli
from kcdb.analysis.derived import TABLES
from kcdb.cli.commands import Commands, leaves
from kcdb.lake.statements import definitions
from kcdb.record.schema import metadata
from kcdb.store import QUERIES
from kcdb.store.description import Description
from kcdb.vocabulary import columns

FOLDER = Path(__file__).parent / "reference" / "generated"
MARK = "<!-- What follows is written by `make docs`. -->\n"
# An argument that so many commands have, with one meaning, is explained once.
_SHARED_BY = 3


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"|{'|'.join(line)}|" for line in cells)


def _parameter(parameter: Any) -> tuple[str, str]:
    if parameter.param_type_name == "argument":
        return (
            f"`{(parameter.metavar or parameter.name.upper()).strip('[]')}`",
            parameter.help or "",
        )
    flags = ", ".join(f"`{flag}`" for flag in parameter.opts + parameter.secondary_opts)
    default = getattr(parameter.default, "value", parameter.default)
    shown = (
        default not in (None, False, (), "") and not parameter.is_flag and parameter.show_default
    )
    return flags, (parameter.help or "") + (f" Default: `{default}`." if shown else "")


def commands() -> Iterator[str]:
    root = typer.main.get_command(cli.application())
    assert isinstance(root, Commands)
    tasks = {
        task: [leaf for name, command in listed.items() for leaf in leaves(name, command)]
        for task, listed in root.by_task().items()
    }
    uses: Counter[tuple[str, str]] = Counter()
    for listed in tasks.values():
        for _, command in listed:
            uses.update(map(_parameter, command.params))
    shared = [row for row, count in uses.items() if count >= _SHARED_BY]
    yield "## Shared arguments"
    yield _table(("argument", "meaning"), sorted(shared))
    for task, listed in tasks.items():
        yield f"## {task}"
        for words, command in listed:
            yield f"### kcdb {words}"
            text = inspect.cleandoc(command.help or "").replace("\b\n", "")
            yield re.sub(r"(?m)^Example: (.+)$", r"`\1`", text)
            rows = [_parameter(parameter) for parameter in command.params]
            if common := [row[0] for row in rows if row in shared]:
                yield f"Takes {', '.join(common)}."
            if own := [row for row in rows if row not in shared]:
                yield _table(("argument", "meaning"), own)


def _call(name: str, function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in parameters
        if parameter.name != "self"
    ]
    return f"`{name}{inspect.Signature(bare)}`"


def python() -> Iterator[str]:
    yield "`help()` explains each argument of a function, and shows a call."
    yield (
        "These methods of `Store` take the arguments of the [command](commands.md) of their name: "
        f"{', '.join(f'`{name}`' for name in QUERIES)}."
    )
    methods = inspect.getmembers(kcdb.Store, inspect.isfunction)
    calls = [(name, getattr(kcdb, name)) for name in kcdb.__all__ if name.islower()]
    calls += [
        (f"Store.{name}", method)
        for name, method in methods
        if not name.startswith("_") and name not in QUERIES
    ]
    rows = ((_call(name, function), Description(function).summary) for name, function in calls)
    yield _table(("call", "what it does"), rows)


def _column(column: columns.Column) -> tuple[str, str]:
    name = f"`{column.name}`†" if column.has_ppm else f"`{column.name}`"
    unit = f"`{column.unit_column}`" if column.unit_column else column.unit
    return name, "/".join(filter(None, (column.type, column.also))) + (f"[{unit}]" if unit else "")


def schema() -> Iterator[str]:
    yield "## Views and macros"
    yield _table(
        ("name", "what it holds"),
        (
            (f"`{name}`", " ".join(re.findall("(?m)^-- ?(.*)", text.partition("CREATE")[0])))
            for name, text in sorted(definitions().items())
        ),
    )
    header = ("table", "what it holds", "columns")
    yield "## Derived tables"
    yield _table(
        header,
        (
            (f"`{name}`", meaning, " ".join(f"`{column}`" for column in names))
            for name, (meaning, names) in TABLES.items()
        ),
    )
    yield "## Tables of the record\n\nColumns of the primary key are in bold."
    yield _table(
        header,
        (
            (
                f"`{name}`",
                table.info["doc"],
                " ".join(f"**`{c.name}`**" if c.primary_key else f"`{c.name}`" for c in table.c),
            )
            for name, table in sorted(metadata.tables.items())
        ),
    )
    yield (
        "## Columns\n\nThese are the columns of all tables, views and answers. Brackets hold the "
        "unit, or the column that names it. † marks those that also exist as `NAME_ppm`."
    )
    for topic, declared in columns.by_topic():
        yield f"### {topic.partition(chr(10))[0].removesuffix('.')}"
        yield _table(("column", "type", "meaning"), ((*_column(c), c.meaning) for c in declared))


def pages() -> dict[Path, str]:
    """Return each page as it should be: its own opening, then the generated part."""
    texts = {}
    for part in (commands, python, schema):
        path = FOLDER / f"{part.__name__}.md"
        opening = path.read_text("utf-8").partition(MARK)[0]
        texts[path] = opening + MARK + "\n" + "\n\n".join(part()) + "\n"
    return texts


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, "utf-8")
