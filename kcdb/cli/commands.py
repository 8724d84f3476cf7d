"""Load the commands as they are needed, and list them and their options in groups."""

from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any, TypeVar

import typer
from typer.core import TyperCommand, TyperGroup

from kcdb.vocabulary.parameters import Task
from kcdb.vocabulary.paths import matches, only_match

Function = TypeVar("Function", bound=Callable[..., Any])

# The modules of commands, in the order of the help. Each has an ``App`` named ``app``, whose
# commands serve this task unless they name another as their ``rich_help_panel``.
_MODULES = {
    "evaluate": Task.FILES,
    "files": Task.FILES,
    "changes": Task.FILL,
    "publishing": Task.PUBLISH,
    "operations": Task.OPERATE,
    "queries": Task.COMPARISONS,
}


class _InSections(TyperCommand):
    """A command that expands wildcards, and lists options under their ``rich_help_panel``."""

    def invoke(self, ctx: Any) -> Any:
        # Windows's shells leave wildcards to the program. Typer would expand those in SQL too.
        for parameter in self.params:
            given = ctx.params.get(parameter.name)
            if given and parameter.param_type_name == "argument":
                kind = (parameter.metavar or "").strip("[]")
                if kind in ("PATH...", "FILE..."):
                    ctx.params[parameter.name] = [path for word in given for path in matches(word)]
                elif kind in ("PATH", "FILE"):
                    ctx.params[parameter.name] = only_match(given)
        return super().invoke(ctx)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            row = parameter.get_help_record(ctx)
            if row:
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                title = getattr(parameter, "rich_help_panel", "") or usual
                sections.setdefault(title, []).append(row)
        for title in sorted(sections, key=lambda title: title == "Options"):
            with formatter.section(title):
                formatter.write_dl(sections[title], col_max=26)


class App(typer.Typer):
    """The commands of one module, with help in plain text."""

    def __init__(self) -> None:
        super().__init__(rich_markup_mode=None)

    def command(self, *args: Any, **options: Any) -> Callable[[Function], Function]:
        return super().command(*args, cls=_InSections, **options)


class Commands(TyperGroup):
    """All commands. A module is imported only when needed, since two of them are slow to import."""

    def _load(self, module: str) -> dict[str, Any]:
        app: App = import_module(f"kcdb.cli.{module}").app
        commands = dict(typer.main.get_group(app).commands)
        self.commands.update(commands)
        return commands

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        # ``evaluate`` imports every estimator, so the search for another command tries it last.
        if cmd_name == "evaluate":
            in_turn = ["evaluate"]
        else:
            in_turn = sorted(_MODULES, key=lambda module: module == "evaluate")
        for module in in_turn:
            if cmd_name in self.commands:
                break
            self._load(module)
        return self.commands.get(cmd_name)

    def by_task(self) -> dict[Task, dict[str, Any]]:
        """Return each task's commands, by name."""
        tasks: dict[Task, dict[str, Any]] = {task: {} for task in Task}
        for module, usual_task in _MODULES.items():
            for name, command in self._load(module).items():
                tasks[Task(command.rich_help_panel or usual_task)][name] = command
        return tasks

    def list_commands(self, ctx: Any) -> list[str]:
        return [name for commands in self.by_task().values() for name in commands]

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        summaries = {task: _summaries(commands) for task, commands in self.by_task().items()}
        width = max(len(words) for rows in summaries.values() for words, _ in rows)
        for task, rows in summaries.items():
            with formatter.section(task):
                formatter.write_dl([(words.ljust(width), summary) for words, summary in rows])


def leaves(name: str, command: Any) -> Iterator[tuple[str, Any]]:
    """Yield a command, or each one in a group, with the words that run it."""
    if isinstance(command, TyperGroup):
        for inner_name, inner in command.commands.items():
            yield from leaves(f"{name} {inner_name}", inner)
    else:
        yield name, command


def _summaries(commands: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the words that run each command, and the first paragraph of its help."""
    rows = []
    for name, command in commands.items():
        for words, leaf in leaves(name, command):
            first_paragraph = (leaf.help or "").partition("\n\n")[0]
            rows.append((words, " ".join(first_paragraph.split())))
    return rows
