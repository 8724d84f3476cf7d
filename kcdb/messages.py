"""What kcdb says to a person: a code and its fields, worded in one place.

A template is a format string. ``{--coverage}`` or ``{--basis=own}`` names an option, and
``{$labs}`` names a command. Each front end spells these in its own way: see ``spelling``.
Code that reacts to a message reads its ``code`` and ``fields``, never its text.
"""

import re
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from string import Formatter
from typing import Any, Self

# A template with its fields.
Source = tuple[str, dict[str, object]]

# What Python calls the options and commands that have other names there.
_ARGUMENTS = {
    "store": "path",
    "reference-u": "reference",
    "reference-lab": "reference",
    "for": "for_lab",
}
_METHODS = {
    "mirror export": "export_bundle",
    "mirror import": "import_bundle",
    "mirror pull": "pull",
    "mirror cmcs": "fetch_cmcs",
}
_FUNCTIONS = ("evaluate", "tables", "draft", "pin", "form", "gravimetric")
_COMMANDS_ONLY = ("demo", "serve", "schedule")


@dataclass(frozen=True)
class Spelling:
    """How one front end names an option, with or without a value, and a command.

    Both get the command line's words: ``option("lab-column", None)``, ``command("mirror pull")``.
    """

    option: Callable[[str, str | None], str]
    command: Callable[[str], str]


def shell_word(value: object, platform: str = sys.platform) -> str:
    r"""Return a value as one word of a command that the user can copy into a shell.

    Double quotes come first, since Windows's cmd knows no others.

    >>> print(shell_word("BIPM.RI(II)-K1"), shell_word("US$ 5", "linux"), shell_word("a/b.csv"))
    "BIPM.RI(II)-K1" 'US$ 5' a/b.csv
    >>> print(shell_word(r"C:\data", "win32"), shell_word(r"C:\Jo's data", "win32"))
    C:\data "C:\Jo's data"
    """
    text = str(value)
    if platform != "win32":
        if re.fullmatch(r"[\w./:+-]+", text):
            return text
        return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'
    if re.fullmatch(r"[\w./:+\\-]+", text):
        return text
    # Windows reads backslashes as escapes only before a quotation mark.
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", text).replace('"', '""')
    return f'"{escaped}"'


def _flag(name: str, value: str | None) -> str:
    return f"--{name}" if value is None else f"--{name} {shell_word(value)}"


def _argument(name: str, value: str | None) -> str:
    word = _ARGUMENTS.get(name, name).replace("-", "_")
    if word.endswith("_column"):
        word = f'columns["{word.removesuffix("_column")}"]'
    if value is None:
        return f"`{word}`"
    is_number = value.replace(".", "", 1).isdecimal()
    return f"`{word}={value}`" if is_number else f'`{word}="{value}"`'


def _call(words: str) -> str:
    if words in _COMMANDS_ONLY:
        return COMMAND_LINE.command(words)
    owner = "kcdb" if words in _FUNCTIONS else "Store"
    return f"`{owner}.{_METHODS.get(words, words)}()`"


COMMAND_LINE = Spelling(_flag, lambda words: f"`kcdb {words}`")
PYTHON = Spelling(_argument, _call)

_spelling: ContextVar[Spelling] = ContextVar("spelling", default=PYTHON)


@contextmanager
def spelling(chosen: Spelling) -> Iterator[None]:
    """Word every message that is made in this block, on this thread, for one front end."""
    token = _spelling.set(chosen)
    try:
        yield
    finally:
        _spelling.reset(token)


def current_spelling() -> Spelling:
    return _spelling.get()


def option(name: str, value: str | None = None) -> str:
    """Name an option that is not known until run time, for use as a field."""
    return _spelling.get().option(name.replace("_", "-"), value)


class _Wording(Formatter):
    def get_field(self, name: str, args: Sequence[Any], fields: Mapping[str, Any]) -> Any:
        if name.startswith("--"):
            flag, _, value = name[2:].partition("=")
            return option(flag, value or None), name
        if name.startswith("$"):
            return _spelling.get().command(name[1:]), name
        return super().get_field(name, args, fields)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, list | tuple):
            items = [format(item, format_spec) for item in value]
            return ("; " if any(", " in item for item in items) else ", ").join(items)
        return format(value, format_spec)


class Message(str):
    """A text that knows its kind and what it was made from.

    A list is joined by commas, or by semicolons if an item holds a comma.

    >>> with spelling(COMMAND_LINE):
    ...     message = Message("which-point", "Give {--at}: one of {points}.", points=["1 g", "2 g"])
    >>> message, message.code, message.fields
    ('Give --at: one of 1 g, 2 g.', 'which-point', {'points': ['1 g', '2 g']})
    """

    code: str
    fields: dict[str, object]
    _source: Source

    def __new__(cls, code: str, template: str, /, **fields: object) -> Self:
        return cls._worded(code, fields, (template, fields))

    @classmethod
    def _worded(cls, code: str, fields: dict[str, object], source: Source) -> Self:
        return cls._of(code, _Wording().vformat(source[0], (), source[1]), fields, source)

    @classmethod
    def _of(cls, code: str, text: str, fields: dict[str, object], source: Source) -> Self:
        message = super().__new__(cls, text)
        message.code, message.fields, message._source = code, fields, source
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self.code, str(self), self.fields, self._source)

    def at(self, place: str) -> Self:
        """Return the same message, led by the file, cell or key that it is about."""
        inner = self.fields.get("place")
        fields = {**self.fields, "place": f"{place}: {inner}" if inner else place}
        return self._worded(self.code, fields, ("{at}: {said}", {"at": place, "said": self}))

    @property
    def names_an_option(self) -> bool:
        """Whether it speaks of an option, which is of no use to the reader of a document."""
        template, fields = self._source
        names = [name for _, name, _, _ in Formatter().parse(template) if name]
        if any(name.startswith("--") for name in names):
            return True
        return any(
            isinstance(field, Message) and field.names_an_option for field in fields.values()
        )

    def respelt(self) -> Self:
        """Word it again for the current front end: it may come from another thread or process."""
        template, fields = self._source
        again = {
            name: field.respelt() if isinstance(field, Message) else field
            for name, field in fields.items()
        }
        return self._worded(self.code, self.fields, (template, again))


def as_message(text: str) -> Message:
    """Return a message as it is. Give the code "other" to a text from outside kcdb."""
    return text if isinstance(text, Message) else Message("other", "{text}", text=text)
