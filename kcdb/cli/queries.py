"""A command for each query that the store declares, and the two that need more: audit and sql."""

import inspect
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from kcdb import notes, progress
from kcdb.cli.commands import App
from kcdb.cli.common import (
    Format,
    FormatOption,
    SnapshotOption,
    argument,
    emit,
    emit_in_parts,
    open_store,
    option,
    say,
    terminal_width,
)
from kcdb.messages import shell_word
from kcdb.store import QUERIES, Store
from kcdb.store.description import Parameter, Parts, Query
from kcdb.vocabulary.parameters import SHARED, Meaning, Task

app = App()

_KEYWORD = inspect.Parameter.KEYWORD_ONLY
# These have more options or more to say. ``diff`` is in ``operations``.
_WRITTEN_BY_HAND = ("audit", "diff")
# So many rows of an answer in parts are in memory at a time.
_PART_ROWS = 20_000


def _help(query: Query) -> str:
    """Return the docstring's text, with its example as a command line."""
    words = ["kcdb", query.name]
    for parameter in query.parameters:
        value = query.example.get(parameter.name)
        if value is None:
            continue
        if not parameter.is_positional:
            words.append(f"--{parameter.name.replace('_', '-')}")
        if value is not True:
            words.append(shell_word(value))
    return f"{re.sub('^Return', 'Show', query.text)}\n\n\b\nExample: {' '.join(words)}"


def _for_typer(parameter: Parameter) -> inspect.Parameter:
    meaning, is_needed = parameter.meaning, parameter.default is ...
    kind: Any = Literal[meaning.choices] | None if meaning.choices else parameter.type
    if meaning.is_path:
        kind = Path | None
    if parameter.is_positional:
        info = argument(meaning, optional=not is_needed)
    else:
        info = option(parameter.name, meaning)
        if kind is bool:
            info.metavar = None
    default = inspect.Parameter.empty if is_needed else parameter.default
    return inspect.Parameter(
        parameter.name, _KEYWORD, default=default, annotation=Annotated[kind, info]
    )


def _stream(
    in_parts: Callable[..., Parts], store: Store, form: Format, arguments: dict[str, Any]
) -> None:
    """Print an answer that may not fit in memory. A table cannot be printed so: it has widths."""
    snapshot = arguments.pop("snapshot")
    with store.at_snapshot(snapshot).pinned() as pinned, progress.working("Working"):
        answer = in_parts(pinned, **arguments)
        starts = progress.counted(range(0, answer.height or 1, _PART_ROWS), "Writing parts")
        with notes.each_kind_once():
            emit_in_parts((answer.slice(start, _PART_ROWS) for start in starts), form)


def _add(query: Query) -> None:
    """Add a command with the query's parameters. Typer reads them from the signature."""

    def command(context: typer.Context, form: Format, **arguments: Any) -> None:
        if query.in_parts and form is not Format.TABLE:
            _stream(query.in_parts, open_store(context), form, arguments)
            return
        heard: list[str] = []

        def hear(note: str) -> None:
            if note not in heard:
                heard.append(note)
                say(note)

        with notes.listening(hear), progress.working("Working"):
            rows = query.function(open_store(context), **arguments)
        # A note says why there are no rows.
        if rows.height or form is not Format.TABLE or not heard:
            emit(rows, form, query.columns(rows, arguments))

    parameters = [
        inspect.Parameter("context", _KEYWORD, annotation=typer.Context),
        *map(_for_typer, query.parameters),
        inspect.Parameter("form", _KEYWORD, default=Format.TABLE, annotation=FormatOption),
    ]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    command.__dict__["__signature__"] = inspect.Signature(parameters)
    app.command(query.name, help=_help(query), rich_help_panel=query.task)(command)


@app.command(help=_help(QUERIES["audit"]), rich_help_panel=Task.REPORTS)
def audit(
    context: typer.Context,
    comparison: Annotated[str | None, argument(SHARED["comparison"], optional=True)] = None,
    everything: Annotated[bool, typer.Option("--all", help="Show every value.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if any differs.")] = False,
    snapshot: SnapshotOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    from kcdb.render.audit import summary_text, values_table

    store = open_store(context)
    summed_up = form is Format.TABLE and not everything
    with progress.working("Auditing"):
        if summed_up:
            rows, tables = store.audit_summary(comparison, snapshot=snapshot)
        else:
            rows = store.audit(comparison, all=everything, snapshot=snapshot)
    if form is not Format.TABLE:
        emit(rows, form)
    elif summed_up:
        sys.stdout.write(summary_text(rows, tables, terminal_width()))
    else:
        sys.stdout.write(values_table(rows, terminal_width()))
    if strict and (rows["status"] == "differs").any():
        raise typer.Exit(1)


for _query in QUERIES.values():
    if _query.name not in _WRITTEN_BY_HAND:
        _add(_query)


@app.command()
def sql(
    context: typer.Context,
    query: Annotated[str, argument(Meaning("One SELECT, in DuckDB's SQL.", "QUERY"))],
    snapshot: SnapshotOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Run a read-only query over the snapshot's tables and views.

    Example: kcdb sql "SELECT comparison, lab, en FROM doe WHERE basis = 'own' AND abs(en) > 1"
    """
    with progress.working("Working"):
        rows = open_store(context).sql(query, snapshot=snapshot)
    emit(rows, form)
