"""Read recipes in other processes while this one writes them to the record.

A reader passes on only what it read without a remark. This process reads any other recipe again,
so errors and warnings are the same with and without readers. They are plain child processes, not
a pool: that needs no ``__main__`` guard in a user's script, and they end with their pipes.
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

from kcdb import notes
from kcdb.ingestion.recipe.assembly import read_revision
from kcdb.ingestion.recipe.sources import Sources
from kcdb.record.writing import Revision, digest_of

# With fewer recipes, starting the processes costs more than it saves.
FEWEST = 400
# More would read faster than one process can write.
_MOST_READERS = 3


@contextmanager
def reading_ahead(recipes: list[Path], stored: set[str]) -> Iterator[Iterator[Revision | None]]:
    """Yield, for each recipe in turn, its revision or None. ``stored`` digests are not parsed."""
    count = min(os.cpu_count() or 1, _MOST_READERS)
    if len(recipes) < FEWEST or count < 2 or not sys.executable:
        yield repeat(None)
        return
    with ExitStack() as stack:
        readers = [stack.enter_context(_reader(recipes[n::count], stored)) for n in range(count)]
        yield map(next, cycle(readers))


@contextmanager
def _reader(recipes: list[Path], stored: set[str]) -> Iterator[Iterator[Revision | None]]:
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        pipesize=1 << 20,  # Several revisions, so that the two need not keep step.
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
    ) as reader:

        def revisions() -> Iterator[Revision | None]:
            assert reader.stdin is not None
            assert reader.stdout is not None
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                with reader.stdin:
                    pickle.dump((recipes, stored), reader.stdin)
                while True:
                    yield pickle.load(reader.stdout)
            yield from repeat(None)

        try:
            yield revisions()
        finally:
            reader.kill()


def _read(path: Path, stored: set[str]) -> Revision | None:
    remarks: list[str] = []
    with notes.listening(remarks.append), suppress(Exception):
        sources = Sources(path)
        if digest_of(sources.files) not in stored:
            revision = read_revision(sources)
            return None if remarks else revision
    return None


def main() -> None:
    gc.set_threshold(200_000)
    recipes, stored = pickle.load(sys.stdin.buffer)
    for path in recipes:
        sys.stdout.buffer.write(pickle.dumps(_read(path, stored), pickle.HIGHEST_PROTOCOL))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
