"""Read recipes in other processes while this one writes them to the record.

A reader passes on each revision with its remarks. This process reads a recipe that failed again,
so errors are the same with and without readers. They are plain child processes, not a pool: that
needs no ``__main__`` guard in a user's script, and they end with their pipes.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import cycle, repeat
from pathlib import Path
from typing import NamedTuple

from kcdb import notes
from kcdb.ingestion.recipe.assembly import read_revision
from kcdb.ingestion.recipe.sources import Sources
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
    if len(recipes) < FEWEST or count < 2 or not sys.executable:
        yield repeat(None)
        return
    with ExitStack() as stack:
        readers = [stack.enter_context(_reader(recipes[n::count], stored)) for n in range(count)]
        yield map(next, cycle(readers))


@contextmanager
def _reader(recipes: list[Path], stored: set[str]) -> Iterator[Iterator[Ahead | None]]:
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        pipesize=1 << 20,  # Several revisions, so that the two need not keep step.
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
    ) as reader:

        def revisions() -> Iterator[Ahead | None]:
            assert reader.stdin is not None
            assert reader.stdout is not None
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                with reader.stdin:
                    pickle.dump((recipes, stored), reader.stdin)
                while True:
                    yield (sent := pickle.load(reader.stdout)) and Ahead(*sent)
            yield from repeat(None)

        try:
            yield revisions()
        finally:
            reader.kill()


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
