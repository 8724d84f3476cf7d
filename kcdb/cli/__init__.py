"""The ``kcdb`` command. Command modules import their work lazily, to keep start-up short."""

import io
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from kcdb import __version__, notes
from kcdb.cli.common import say
from kcdb.errors import InputError, KcdbError

# Each has a Typer ``app``. Help lists their commands in this order.
_MODULES: list[str] = [
    "changes",
    "queries",
    "links",
    "reports",
    "evaluate",
    "files",
    "publishing",
    "catalogue",
    "operations",
    "mirror",
]

app = typer.Typer(
    help="Linked degrees of equivalence for metrology key comparisons. Start with: kcdb demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in _MODULES:
    app.add_typer(import_module(f"kcdb.cli.{_name}").app)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"kcdb {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    store: Annotated[
        Path, typer.Option(envvar="KCDB_STORE", metavar="DIR", help="The store's folder.")
    ] = Path("kcdb-store"),
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    context.obj = store


def _store_first(words: list[str]) -> list[str]:
    """Let ``--store`` stand after the command's name too."""
    for at, word in enumerate(words):
        if word == "--":
            break
        length = 2 if word == "--store" else 1 if word.startswith("--store=") else 0
        if length and at + length <= len(words):
            return words[at : at + length] + words[:at] + words[at + length :]
    return words


def main() -> None:
    """Run the command line: exit with 0 on success, 2 on bad input or usage, 1 otherwise."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        with notes.listening(say):
            app(_store_first(sys.argv[1:]), prog_name="kcdb")
    except Exception as error:
        if os.environ.get("KCDB_TRACEBACK"):
            raise
        if isinstance(error, KcdbError | OSError):
            say(f"Error: {error}")
        else:
            say(f"Error: a fault in kcdb: {error!r}\nSet KCDB_TRACEBACK=1 to see where.")
        sys.exit(2 if isinstance(error, InputError) else 1)
