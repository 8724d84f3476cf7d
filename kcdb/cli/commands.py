"""Find the commands as they are needed, and list them and their options in groups."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup
from typer.models import CommandInfo, TyperInfo

from kcdb.cli.plain_values import take_plain_values
from kcdb.vocabulary.parameters import Task

# Each has a Typer ``app``, whose commands serve that task unless they name a ``rich_help_panel``.
# The last two take longest to import.
_MODULES = {
    "files": Task.FILES,
    "gravimetric": Task.FILES,
    "changes": Task.FILL,
    "publishing": Task.PUBLISH,
    "operations": Task.OPERATE,
    "mirror": Task.OPERATE,
    "queries": Task.COMPARISONS,
    "evaluate": Task.FILES,
}


class _InSections(TyperCommand):
    """A command whose help lists options under their ``rich_help_panel``, without Rich."""

    def get_params(self, ctx: Any) -> list[Any]:
        return take_plain_values(self, super().get_params(ctx))

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for one in self.get_params(ctx):
            if record := one.get_help_record(ctx):
                usual = "Arguments" if one.param_type_name == "argument" else "Options"
                sections.setdefault(getattr(one, "rich_help_panel", "") or usual, []).append(record)
        for title in sorted(sections, key=lambda title: title == "Options"):
            with formatter.section(title):
                formatter.write_dl(sections[title], col_max=26)


def _declared(first: str | None) -> Iterator[tuple[str, Task, CommandInfo | TyperInfo]]:
    for module in sorted(_MODULES, key=lambda module: module != first):
        app: typer.Typer = import_module(f"kcdb.cli.{module}").app
        infos: list[CommandInfo | TyperInfo] = [*app.registered_commands, *app.registered_groups]
        for info in infos:
            panel = info.rich_help_panel
            task = Task(panel) if isinstance(panel, str) else _MODULES[module]
            yield info.name or getattr(info.callback, "__name__", ""), task, info


class Commands(TyperGroup):
    """Builds only the command that is run, since building them all takes 0.1 s."""

    def get_params(self, ctx: Any) -> list[Any]:
        return take_plain_values(self, super().get_params(ctx))

    def _build(self, name: str, info: CommandInfo | TyperInfo) -> None:
        one = typer.Typer(rich_markup_mode=None)
        if isinstance(info, CommandInfo):
            info.cls = _InSections
            one.registered_commands.append(info)
        else:
            one.registered_groups.append(info)
        self.commands[name] = typer.main.get_group(one).commands[name]

    def by_task(self) -> dict[Task, dict[str, Any]]:
        """Return all commands. Of two with one name, the one that was written by hand counts."""
        tasks: dict[str, Task] = {}
        for name, task, info in _declared(None):
            tasks.setdefault(name, task)
            if name not in self.commands:
                self._build(name, info)
        # The command that most people want from a file leads its group.
        names = sorted(tasks, key=lambda name: name != "evaluate")
        return {
            task: {name: self.commands[name] for name in names if tasks[name] is task}
            for task in Task
        }

    def list_commands(self, ctx: Any) -> list[str]:
        return [name for commands in self.by_task().values() for name in commands]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in self.commands:
            if info := next(
                (one for name, _, one in _declared(cmd_name) if name == cmd_name), None
            ):
                self._build(cmd_name, info)
            else:
                self.by_task()  # so that a near name can be offered
        return self.commands.get(cmd_name)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        rows: dict[Task, list[tuple[str, str]]] = {}
        for task, commands in self.by_task().items():
            rows[task] = [row for name, one in commands.items() for row in _summaries(name, one)]
        width = max(len(name) for listed in rows.values() for name, _ in listed)
        for task, listed in rows.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), text) for name, text in listed])


def leaves(name: str, command: Any) -> Iterator[tuple[str, Any]]:
    """Yield a command, or each one in a group, with the words that run it."""
    if isinstance(command, TyperGroup):
        for inner, one in command.commands.items():
            yield from leaves(f"{name} {inner}", one)
    else:
        yield name, command


def _summaries(name: str, command: Any) -> Iterator[tuple[str, str]]:
    for words, one in leaves(name, command):
        yield words, " ".join((one.help or "").partition("\n\n")[0].split())
