"""The errors that kcdb raises on purpose. Each message names the place and the fix."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from kcdb.messages import Message, as_message

if TYPE_CHECKING:
    import polars as pl


class KcdbError(Exception):
    """Something stopped the work, through no fault of the input. The CLI exits with 1.

    It takes a ``Message``, or the arguments of one. ``code`` tells the kind of error, and
    ``fields`` holds what the text is made from.

    >>> error = InputError("no-such-lab", "There is no lab {name}.", name="PTD")
    >>> str(error), error.code, error.fields
    ('There is no lab PTD.', 'no-such-lab', {'name': 'PTD'})
    """

    def __init__(self, *parts: object, **fields: object) -> None:
        if len(parts) == 2 and isinstance(parts[0], str) and isinstance(parts[1], str):
            parts = (Message(parts[0], parts[1], **fields),)
        super().__init__(*parts)

    @property
    def message(self) -> Message:
        return as_message(
            self.args[0] if self.args and isinstance(self.args[0], str) else str(self)
        )

    @property
    def code(self) -> str:
        return self.message.code

    @property
    def fields(self) -> dict[str, object]:
        return self.message.fields


class InputError(KcdbError, ValueError):
    """A file, recipe or argument cannot be used as it stands. The CLI exits with 2."""


class NotFoundError(InputError):
    """A lab, comparison or point that was asked for is not in the store."""


class IngestError(InputError):
    """Some files could not be ingested. ``rows`` describes those that could."""

    def __init__(self, failures: list[str], rows: "pl.DataFrame") -> None:
        super().__init__(failures, rows)
        self.failures, self.rows = failures, rows

    def __str__(self) -> str:
        return "\n".join(self.failures)


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known names nearest to a missed one, or nothing.

    >>> suggest("weigted-mean", ["mean", "weighted-mean"])
    ' Did you mean weighted-mean?'
    """
    from difflib import get_close_matches

    spellings = {name.casefold(): name for name in known}
    near = get_close_matches(word.casefold(), sorted(spellings), n=4, cutoff=0.6)
    return f" Did you mean {' or '.join(spellings[name] for name in near)}?" if near else ""
