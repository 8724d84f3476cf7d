"""What all commands share: common options, and where rows and messages go."""

import shutil
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kcdb import notes, progress
from kcdb.errors import KcdbError
from kcdb.vocabulary.parameters import SHARED, Meaning

if TYPE_CHECKING:
    import polars as pl

    from kcdb.store import Store

# A job's table with more rows than this shows only how many have each status.
MOST_LISTED = 50


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


FormatOption = Annotated[
    Format,
    typer.Option("--format", help="A table is rounded; json and csv hold every digit and column."),
]


def _names(listing: str, column: str) -> Callable[..., list[str]]:
    """Return what completes a comparison or a lab in a shell."""

    def complete(ctx: typer.Context, incomplete: str) -> list[str]:
        from kcdb.store import Store

        with suppress(KcdbError, OSError), notes.listening(lambda note: None):
            names = getattr(Store(ctx.find_root().params.get("store")), listing)()[column]
            return [name for name in names if name.startswith(incomplete) and name.isprintable()]
        return []

    return complete


_LABS = _names("labs", "lab")
_COMPLETIONS = {"ID": _names("comparisons", "comparison"), "LAB": _LABS, "OTHER_LAB": _LABS}


def argument(meaning: Meaning, *, optional: bool = False) -> Any:
    name = meaning.placeholder
    return typer.Argument(
        metavar=f"[{name}]" if optional else name,
        help=meaning.text,
        autocompletion=_COMPLETIONS.get(name),
    )


def option(name: str, meaning: Meaning | None = None) -> Any:
    """Return the option of a parameter, by default with the meaning that all queries share."""
    meaning = meaning or SHARED[name]
    return typer.Option(
        f"--{name.replace('_', '-')}",
        metavar=meaning.placeholder,
        help=meaning.text,
        show_default=False,
        autocompletion=_COMPLETIONS.get(meaning.placeholder),
    )


SnapshotOption = Annotated[int | None, option("snapshot")]


def open_store(context: typer.Context) -> "Store":
    from kcdb.store import Store

    return Store(context.obj)


def run_command(context: typer.Context, words: Sequence[str]) -> None:
    """Run another command of kcdb, on the same store."""
    root = context.find_root()
    root.command.main(["--store", str(root.obj), *words], "kcdb", standalone_mode=False)


def terminal_width() -> int | None:
    """Return the width that tables must fit. A pipe or a file takes each row on one line."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def emit(frame: "pl.DataFrame", form: Format, columns: Sequence[str] | None = None) -> None:
    """Print rows to stdout. ``columns`` are the ones that the table form shows."""
    if form is Format.TABLE:
        from kcdb.render import terminal

        progress.clear()
        sys.stdout.write(terminal.to_table(frame, columns, terminal_width()))
    else:
        emit_in_parts([frame], form)


def emit_in_parts(frames: Iterable["pl.DataFrame"], form: Format) -> None:
    """Print frames as one JSON array or one CSV table, each as soon as it is built."""
    from kcdb.render import rows

    for text in (rows.json_blocks if form is Format.JSON else rows.csv_blocks)(frames):
        progress.clear()
        sys.stdout.write(text)


def say(text: str) -> None:
    """Print a message to stderr."""
    from kcdb.vocabulary.typography import printable

    progress.clear()
    sys.stdout.flush()
    print(printable(text), file=sys.stderr)
