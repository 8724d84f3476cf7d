"""Use an existing Dask cluster as an executor."""

import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager
from functools import partial
from typing import Any

from kcdb import notes
from kcdb.errors import InputError, KcdbError
from kcdb.jobs.recompute.batches import Outcome, Workers

CONNECT_SECONDS = 10
# How long a cluster may be without workers, as while one restarts.
IDLE_SECONDS = 60
_MOST_AT_ONCE = 64
_LOST = "its scheduler was lost"


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError as error:
        raise KcdbError("--scheduler needs Dask: install kcdb's `dask` extra.") from error
    dask: Any = distributed
    try:
        # Given no port, Dask would guess one; given no address, it would start a cluster.
        if not address.rpartition(":")[2].isdecimal():
            raise ValueError(address)
        dask.comm.get_address_host_port(address)
        return dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="kcdb")
    except (ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler is {address!r}. Give a Dask scheduler's address, as tcp://HOST:8786."
        ) from error
    except (OSError, RuntimeError) as error:
        raise KcdbError(
            f"No Dask scheduler answers at {address} ({error}). Nothing was published."
        ) from error


def _failure(address: str, why: object) -> KcdbError:
    return KcdbError(f"The Dask cluster at {address} failed: {why}. Nothing was published.")


def _wait_for(client: Any, address: str, future: Future[Outcome]) -> Outcome:
    try:
        last_seen = time.monotonic()
        while not wait([future], timeout=min(1, IDLE_SECONDS)).done:
            if client.status != "running":
                raise CancelledError
            if client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > IDLE_SECONDS:
                raise _failure(address, f"it has had no worker for {IDLE_SECONDS} s")
        return future.result()
    except KcdbError:
        raise
    except Exception as error:
        raise _failure(address, _LOST if isinstance(error, CancelledError) else error) from error


@contextmanager
def connected(address: str) -> Iterator[Workers]:
    """Dask itself gives the batch of a worker that dies to another."""
    client = _connect(address.strip())
    try:
        threads = sum(client.nthreads().values())
        if not threads:
            notes.note(f"The Dask cluster at {address} has no worker yet.")
        yield Workers(
            client.get_executor(pure=False),
            at_once=min(2 * max(threads, 2), _MOST_AT_ONCE),
            wait_for=partial(_wait_for, client, address),
        )
    except Exception as error:
        if client.status == "running" or isinstance(error, KcdbError):
            raise
        raise _failure(address, _LOST) from error
    finally:
        client.close()
