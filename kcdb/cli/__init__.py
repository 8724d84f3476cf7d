"""The ``kcdb`` command. Command modules import their work lazily, to keep start-up short."""

import gc
import io
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from kcdb import __version__, notes, progress
from kcdb.cli.common import say
from kcdb.errors import InputError, KcdbError
from kcdb.messages import COMMAND_LINE, spelling

# Each has a Typer ``app``. Help lists their commands in this order.
_MODULES = (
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
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"kcdb {__version__}")
        raise typer.Exit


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


def application(wanted: str | None = None) -> typer.Typer:
    """Return all commands, or just the ``wanted`` one, since building them all takes 0.1 s."""
    app = typer.Typer(
        help="Linked degrees of equivalence for metrology key comparisons. Start with: kcdb demo",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    groups = []
    for name in _MODULES:
        groups.append(import_module(f"kcdb.cli.{name}").app)
        for command in groups[-1].registered_commands:
            if (command.name or command.callback.__name__) == wanted:
                app.registered_commands.append(command)
                return app
    for group in groups:
        app.add_typer(group)
    return app


def _split_store(words: list[str]) -> tuple[list[str], list[str]]:
    """Part ``--store DIR`` from the other words, so that it may stand after the command too."""
    for at, word in enumerate(words):
        if word == "--":
            break
        length = 2 if word == "--store" else 1 if word.startswith("--store=") else 0
        if length and at + length <= len(words):
            return words[at : at + length], words[:at] + words[at + length :]
    return [], words


def main() -> None:
    """Run the command line: exit with 0 on success, 2 on bad input or usage, 1 otherwise."""
    # Imports and table rows make many objects but few cycles, so looking for cycles can wait.
    gc.set_threshold(200_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    store, words = _split_store(sys.argv[1:])
    try:
        with notes.listening(say), spelling(COMMAND_LINE), progress.showing(sys.stderr):
            application(words[0] if words else None)(store + words, prog_name="kcdb")
    except Exception as error:
        if os.environ.get("KCDB_TRACEBACK"):
            raise
        if isinstance(error, KcdbError | OSError):
            say(f"Error: {error}")
        else:
            say(f"Error: a fault in kcdb: {error!r}\nSet KCDB_TRACEBACK=1 to see where.")
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        # The interpreter then skips its last search for cycles.
        gc.freeze()
