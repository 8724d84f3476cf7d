"""Run a module of kcdb in a child process, and talk to it through its standard streams.

It is a plain child process, not a pool: that needs no ``__main__`` guard in a user's script, copies
no threads of Polars or DuckDB, and ends with its pipes.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, NamedTuple


class Pipes(NamedTuple):
    to_child: IO[bytes]
    from_child: IO[bytes]


def can_help() -> bool:
    """Whether a child can be started, and would have a core to itself."""
    return (os.cpu_count() or 1) > 1 and bool(sys.executable)


@contextmanager
def child(module: str) -> Iterator[Pipes]:
    """Run a module until the block ends."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        pipesize=1 << 20,  # Several messages, so that the two need not keep step.
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
    )
    assert process.stdin is not None
    assert process.stdout is not None
    try:
        yield Pipes(process.stdin, process.stdout)
    finally:
        process.kill()
        # Closing a pipe sends what is left in its buffer.
        with suppress(OSError), process:
            pass
