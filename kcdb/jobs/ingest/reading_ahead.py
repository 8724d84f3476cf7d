"""Read recipes in other processes while this one writes them to the record.

A reader passes on each revision with its remarks. This process reads a recipe that failed again,
so errors are the same with and without readers.
"""

import gc
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import cycle, repeat
from pathlib import Path
from typing import NamedTuple

from kcdb import notes
from kcdb.ingestion.recipe.assembly import read_revision
from kcdb.ingestion.recipe.sources import Sources
from kcdb.jobs import children
from kcdb.record.writing import Revision, digest_of

# With fewer recipes, starting the processes costs more than it saves.
FEWEST = 400
# More would read faster than one process can write.
_MOST_READERS = 3


class Ahead(NamedTuple):
    revision: Revision
    remarks: list[notes.Note]

    def take(self) -> Revision:
        """Return the revision, and say its remarks in the caller's words."""
        for remark in self.remarks:
            notes.repeat(remark.respelt())
        return self.revision


@contextmanager
def reading_ahead(recipes: list[Path], stored: set[str]) -> Iterator[Iterator[Ahead | None]]:
    """Yield, for each recipe in turn, its revision or None. ``stored`` digests are not parsed."""
    count = min(os.cpu_count() or 1, _MOST_READERS)
    if len(recipes) < FEWEST or not children.can_help():
        yield repeat(None)
        return
    with ExitStack() as stack:
        readers = [stack.enter_context(_reader(recipes[n::count], stored)) for n in range(count)]
        yield map(next, cycle(readers))


@contextmanager
def _reader(recipes: list[Path], stored: set[str]) -> Iterator[Iterator[Ahead | None]]:
    with children.child(__name__) as reader:

        def revisions() -> Iterator[Ahead | None]:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                with reader.to_child:
                    pickle.dump((recipes, stored), reader.to_child)
                while True:
                    yield (sent := pickle.load(reader.from_child)) and Ahead(*sent)
            yield from repeat(None)

        yield revisions()


def _read(path: Path, stored: set[str]) -> bytes:
    remarks: list[notes.Note] = []
    with notes.listening(remarks.append), suppress(Exception):
        sources = Sources(path)
        if digest_of(sources.files) not in stored:
            return pickle.dumps((read_revision(sources), remarks), pickle.HIGHEST_PROTOCOL)
    return pickle.dumps(None)


def main() -> None:
    gc.set_threshold(200_000)
    recipes, stored = pickle.load(sys.stdin.buffer)
    for path in recipes:
        sys.stdout.buffer.write(_read(path, stored))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
