"""The errors that kcdb raises on purpose. Each message names the place and the fix."""

from collections.abc import Iterable


class KcdbError(Exception):
    """Something stopped the work, through no fault of the input. The CLI exits with 1."""


class InputError(KcdbError, ValueError):
    """A file, recipe or argument cannot be used as it stands. The CLI exits with 2."""


class NotFoundError(InputError):
    """A lab, comparison or point that was asked for is not in the store."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known names nearest to a missed one, or nothing.

    >>> suggest("weigted-mean", ["mean", "weighted-mean"])
    ' Did you mean weighted-mean?'
    """
    from difflib import get_close_matches

    spellings = {name.casefold(): name for name in known}
    near = get_close_matches(word.casefold(), sorted(spellings), n=4, cutoff=0.6)
    return f" Did you mean {' or '.join(spellings[name] for name in near)}?" if near else ""
