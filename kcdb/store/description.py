"""The one description of a query, from which its command, its route and its tables are made.

A query is a method of ``Store`` with the decorator ``query``. Its signature gives the parameters.
Its docstring gives the summary, an example, and under ``Args:`` each parameter that is not in
``vocabulary.parameters.SHARED``. It is served, so it takes no SQL, and a path's meaning says
``is_path``.
"""

import ast
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, get_type_hints

import polars as pl

from kcdb.vocabulary.parameters import SHARED, Meaning, Task

Method = TypeVar("Method", bound=Callable[..., pl.DataFrame])
Arguments = Mapping[str, Any]
Shown = str | Callable[[pl.DataFrame, Arguments], str] | None

_SECTION = re.compile(r"(?m)^(Args|Returns|Raises|Example)::?\n+|^(?=>>>)")
_ARGUMENT = re.compile(r"(?m)^ {4}\**(\w+): (.*(?:\n {8}.*)*)")


@dataclass(frozen=True)
class Parts:
    """An answer of which only the rows that are asked for are built."""

    height: int
    slice: Callable[[int, int], pl.DataFrame]


@dataclass(frozen=True)
class Parameter:
    """One parameter of a function, as a front end offers it."""

    name: str
    type: Any
    default: Any  # ... if it must be given
    is_positional: bool
    meaning: Meaning


@dataclass(frozen=True)
class Description:
    """What a function's signature and docstring say."""

    function: Callable[..., Any]
    meanings: Mapping[str, Meaning] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.function.__name__

    @cached_property
    def sections(self) -> dict[str | None, str]:
        """The docstring's parts, by heading. That of the opening text is empty."""
        text, *rest = _SECTION.split(inspect.getdoc(self.function) or "")
        return {"": text.strip(), **dict(zip(rest[::2], rest[1::2], strict=True))}

    @property
    def text(self) -> str:
        return self.sections[""].replace("``", "")

    @property
    def summary(self) -> str:
        return self.text.partition("\n")[0]

    @cached_property
    def _own_meanings(self) -> dict[str, Meaning]:
        """The meanings that the function gives itself."""
        stated = {
            name: Meaning(" ".join(words.replace("``", "").split()), name.upper())
            for name, words in _ARGUMENT.findall(self.sections.get("Args", ""))
        }
        return {**stated, **self.meanings}

    def _meaning(self, name: str) -> Meaning:
        return self._own_meanings.get(name) or SHARED.get(name) or Meaning("")

    @cached_property
    def parameters(self) -> list[Parameter]:
        """All but the store, which a method or a plot takes first."""
        hints = get_type_hints(self.function, localns={"Store": object})
        # Python also takes a snapshot's name, "000003", which a front end reads as a number.
        hints["snapshot"] = int | None
        return [
            Parameter(
                name,
                hints[name],
                default=... if declared.default is declared.empty else declared.default,
                is_positional=declared.kind is not declared.KEYWORD_ONLY,
                meaning=self._meaning(name),
            )
            for name, declared in inspect.signature(self.function).parameters.items()
            if name not in ("self", "store")
        ]

    @cached_property
    def served(self) -> list[Parameter]:
        """Those that a server may offer."""
        return [parameter for parameter in self.parameters if not parameter.meaning.is_path]

    @cached_property
    def example(self) -> dict[str, Any]:
        """The arguments of the docstring's first call, by name."""
        line = self.sections.get("Example", "").strip().partition("\n")[0]
        call = ast.parse(line or "None", mode="eval").body
        if not isinstance(call, ast.Call):
            return {}
        names = [parameter.name for parameter in self.parameters]
        nodes = dict(zip(names, call.args, strict=False))
        nodes |= {str(keyword.arg): keyword.value for keyword in call.keywords}
        return {name: ast.literal_eval(node) for name, node in nodes.items()}


@dataclass(frozen=True)
class Query(Description):
    """A description, with what the decorator ``query`` was told."""

    task: Task = Task.COMPARISONS
    shown: Shown = None
    is_heavy: bool = False
    in_parts: Callable[..., Parts] | None = None

    def columns(self, rows: pl.DataFrame, arguments: Arguments | None = None) -> list[str]:
        """Return the columns that a table of this answer shows, for these arguments."""
        shown = self.shown(rows, arguments or {}) if callable(self.shown) else self.shown
        if shown is None:
            return rows.columns
        return [name for name in shown.split() if name in rows]

    def documented(self) -> str:
        """Return the docstring with every parameter under ``Args:``."""
        lines = []
        for name in list(inspect.signature(self.function).parameters)[1:]:
            lines.append(f"    {name}: {self._meaning(name).text}\n")
        example = self.sections.get("Example", "")
        return f"{self.sections['']}\n\nArgs:\n{''.join(lines)}\nExample:\n{example}"


QUERIES: dict[str, Query] = {}


def query(
    task: Task,
    shown: Shown = None,
    *,
    heavy: bool = False,
    in_parts: Callable[..., Parts] | None = None,
    **meanings: Meaning,
) -> Callable[[Method], Method]:
    """Declare a method to be a query.

    Args:
        task: The heading that help lists it under.
        shown: The columns that a table shows, separated by spaces, or a function that gives them
            for the rows and the arguments. Default: all. Empty and absent ones are left out.
        heavy: Whether it can take seconds, so that a server queues it and keeps its answer.
        in_parts: For an answer that can be too large to build for one page of it. It takes a
            pinned store, and the method's arguments without ``snapshot``.
        meanings: For a parameter that needs choices or a placeholder of its own.
    """

    def declare(method: Method) -> Method:
        described = Query(method, meanings, task, shown, heavy, in_parts)
        QUERIES[method.__name__] = described
        method.__doc__ = described.documented()
        return method

    return declare
