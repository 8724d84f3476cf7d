"""The ``kcdb`` command. Command modules import their work lazily, to keep start-up short."""

import gc
import io
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from kcdb import __version__, notes, progress
from kcdb.cli.commands import Commands
from kcdb.cli.common import say
from kcdb.errors import InputError, KcdbError
from kcdb.messages import COMMAND_LINE, spelling


def _show_version(asked: bool) -> None:
    if asked:
        print(f"kcdb {__version__}")
        raise typer.Exit


def _options(
    context: typer.Context,
    store: Annotated[
        Path,
        typer.Option(
            envvar="KCDB_STORE", metavar="DIR", readable=False, help="The store's folder."
        ),
    ] = Path("kcdb-store"),
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    context.obj = store


def application() -> typer.Typer:
    return typer.Typer(
        cls=Commands,
        help="Linked degrees of equivalence for metrology key comparisons. Start with: kcdb demo",
        epilog="kcdb COMMAND --help tells more about one command.",
        callback=_options,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def _split(words: list[str], flag: str) -> tuple[list[str], list[str]]:
    """Return a flag with its value, and the other words."""
    for at, word in enumerate(words):
        if word == "--":
            break
        if word.startswith(f"{flag}="):
            return [word], words[:at] + words[at + 1 :]
        if word == flag and at + 1 < len(words):
            return words[at : at + 2], words[:at] + words[at + 2 :]
    return [], words


def _in_order(words: list[str]) -> list[str]:
    """Let ``--store`` stand after the command too, and ``--snapshot`` before it."""
    store, words = _split(words, "--store")
    if words and words[0].startswith("--snapshot"):
        snapshot, words = _split(words, "--snapshot")
        words[1:1] = snapshot
    return store + words


def main() -> None:
    """Run the command line: exit with 0 on success, 2 on bad input or usage, 1 otherwise."""
    # Imports and table rows make many objects but few cycles, so the search for cycles can wait.
    gc.set_threshold(200_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        with notes.listening(say), spelling(COMMAND_LINE), progress.showing(sys.stderr):
            application()(_in_order(sys.argv[1:]), prog_name="kcdb")
    except Exception as error:
        if os.environ.get("KCDB_TRACEBACK"):
            raise
        if isinstance(error, KcdbError | OSError):
            say(f"Error: {error}")
        else:
            say(f"Error: a fault in kcdb: {error!r}\nSet KCDB_TRACEBACK=1 to see where.")
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        # Python would otherwise search all imported modules for cycles before it ends.
        gc.freeze()
