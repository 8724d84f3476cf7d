"""A command for each query that the store declares, and the two that need more: audit and sql."""

import inspect
import re
import shlex
import sys
from typing import Annotated, Any, Literal

import typer

from kcdb import notes, progress
from kcdb.cli.common import (
    Format,
    FormatOption,
    SnapshotOption,
    argument,
    emit,
    open_store,
    option,
    say,
    terminal_width,
)
from kcdb.store import QUERIES
from kcdb.store.description import Parameter, Query
from kcdb.vocabulary.parameters import SHARED, Meaning, Task

app = typer.Typer()

_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def _help(query: Query) -> str:
    words = ["kcdb", query.name]
    for one in query.parameters:
        if (value := query.example.get(one.name)) is not None:
            words += [f"--{one.name.replace('_', '-')}"] * (not one.is_positional)
            if value is not True:
                words.append(shlex.quote(str(value)).replace("'", '"'))
    return f"{re.sub('^Return', 'Show', query.text)}\n\n\b\nExample: {' '.join(words)}"


def _declared(one: Parameter) -> inspect.Parameter:
    default = inspect.Parameter.empty if one.default is ... else one.default
    kind: Any = Literal[one.meaning.choices] | None if one.meaning.choices else one.type
    if one.is_positional:
        info = argument(one.meaning, optional=one.default is not ...)
    else:
        info = option(one.name, one.meaning)
        info.metavar = None if kind is bool else info.metavar
    return inspect.Parameter(one.name, _KEYWORD, default=default, annotation=Annotated[kind, info])


def _add(query: Query) -> None:
    def command(context: typer.Context, form: Format, **given: Any) -> None:
        heard: list[str] = []

        def hear(note: str) -> None:
            heard.append(note)
            say(note)

        with notes.listening(hear), progress.working("Working"):
            rows = query.function(open_store(context), **given)
        # A note says why there are no rows.
        if rows.height or form is not Format.TABLE or not heard:
            emit(rows, form, query.columns(rows, given))

    parameters = [
        inspect.Parameter("context", _KEYWORD, annotation=typer.Context),
        *map(_declared, query.parameters),
        inspect.Parameter("form", _KEYWORD, default=Format.TABLE, annotation=FormatOption),
    ]
    command.__annotations__ = {one.name: one.annotation for one in parameters}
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

    store, summed_up = open_store(context), form is Format.TABLE and not everything
    with progress.working("Auditing"):
        if summed_up:
            rows, tables = store.audit_summary(comparison, snapshot=snapshot)
        else:
            rows = store.audit(comparison, all=everything, snapshot=snapshot)
    if form is not Format.TABLE:
        emit(rows, form)
    else:
        width = terminal_width()
        sys.stdout.write(
            summary_text(rows, tables, width) if summed_up else values_table(rows, width)
        )
    if strict and (rows["status"] == "differs").any():
        raise typer.Exit(1)


for _query in QUERIES.values():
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
