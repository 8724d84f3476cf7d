"""Write the command reference and the data dictionary from the code: ``make docs``."""

import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer

import kcdb
from kcdb import cli
from kcdb.analysis.derived import TABLES
from kcdb.lake.statements import definitions
from kcdb.record.schema import metadata

FOLDER = Path(__file__).parent / "reference" / "generated"
MARK = "<!-- What follows is written by `make docs`. -->\n"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def _parameter(parameter: Any) -> tuple[str, str]:
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar or parameter.name.upper()}`", parameter.help or ""
    flags = " / ".join(f"`{flag}`" for flag in parameter.opts + parameter.secondary_opts)
    default = getattr(parameter.default, "value", parameter.default)
    shown = default not in (None, False, ()) and not parameter.is_flag and not parameter.required
    return flags, (parameter.help or "") + (f" Default: `{default}`." if shown else "")


def _commands(group: Any, words: str) -> Iterator[str]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{words} {name}")
            continue
        yield f"## {words} {name}"
        text = inspect.cleandoc(command.help or "").replace("\b\n", "")
        yield re.sub(r"(?m)^Example: (.+)$", r"Example: `\1`", text)
        rows = [_parameter(one) for one in command.params if one.name != "form"]
        if rows:
            yield _table(("argument", "meaning"), rows)


def commands() -> Iterator[str]:
    return _commands(typer.main.get_command(cli.application()), "kcdb")


def _short(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return str(inspect.Signature(bare))


def python() -> Iterator[str]:
    methods = inspect.getmembers(kcdb.Store, inspect.isfunction)
    public = [(f"Store.{name}", found) for name, found in methods if not name.startswith("_")]
    functions = [(name, getattr(kcdb, name)) for name in kcdb.__all__ if name.islower()]
    yield _table(
        ("call", "what it does"),
        (
            (f"`{name}{_short(found)}`", (inspect.getdoc(found) or "").replace("``", "`"))
            for name, found in [*public, *functions]
        ),
    )


def schema() -> Iterator[str]:
    yield "## Views and macros"
    yield _table(
        ("name", "what it holds"),
        (
            (f"`{name}`", " ".join(re.findall("(?m)^-- ?(.*)", text)))
            for name, text in sorted(definitions().items())
        ),
    )
    header = ("column", "type", "meaning")
    yield "## Derived tables"
    for name, (meaning, columns) in TABLES.items():
        yield f"### {name}\n\n{meaning}"
        yield _table(header, ((f"`{c}`", str(kind), doc) for c, (kind, doc) in columns.items()))
    yield "## Tables of the record\n\nColumns of the primary key are in bold."
    for table in metadata.tables.values():
        yield f"### {table.name}\n\n{table.info['doc']}"
        rows = (
            (
                f"**`{c.name}`**" if c.primary_key else f"`{c.name}`",
                str(c.type).lower(),
                c.doc or "",
            )
            for c in table.c
        )
        yield _table(header, rows)


def pages() -> dict[Path, str]:
    """Return each page as it should be: its own opening, then the generated part."""
    found = {}
    for part in (commands, python, schema):
        path = FOLDER / f"{part.__name__}.md"
        opening = path.read_text("utf-8").partition(MARK)[0]
        found[path] = opening + MARK + "\n" + "\n\n".join(part()) + "\n"
    return found


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, "utf-8")
