"""Where the analysis runs: on threads of this process, on any executor, or on a Dask cluster.

Threads serve, since the work is mostly done without Python's lock. A pool of processes would run a
user's script again, unless it has a ``__main__`` guard.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from kcdb import notes
from kcdb.errors import InputError, KcdbError
from kcdb.jobs.recompute import plan

T = TypeVar("T")
Task = tuple[Any, ...]

CONNECT_SECONDS = 10
# How long a cluster may be without workers, as while one restarts.
IDLE_SECONDS = 60
_LOST = "its scheduler was lost"
# Small enough to spread a mirror over a cluster, and to send in one message.
_SHARED_BATCH = 20_000
_MOST_AT_ONCE = 64


@dataclass(frozen=True)
class Workers:
    executor: Executor
    batch_results: int = _SHARED_BATCH
    at_once: int = 8  # batches that are handed out and not yet written, which bounds the memory
    wait_for: Callable[[Future[Any]], Any] = Future.result


@contextmanager
def workers_for(scheduler: str | Executor | None) -> Iterator[Workers]:
    if isinstance(scheduler, Executor):
        yield Workers(scheduler)
    elif scheduler is not None:
        with _connected(scheduler) as (executor, threads, wait_for):
            at_once = min(2 * max(threads, 2), _MOST_AT_ONCE)
            yield Workers(executor, at_once=at_once, wait_for=wait_for)
    else:
        # Two threads analyse batches while this one writes the last and reads the next.
        pool = ThreadPoolExecutor(2, "kcdb-analysis")
        try:
            yield Workers(pool, plan.BATCH_RESULTS, at_once=2)
        finally:
            pool.shutdown(cancel_futures=True)


def in_order(
    workers: Workers, work: Callable[..., T], tasks: Iterable[Task]
) -> Iterator[tuple[Task, T]]:
    """Yield each task's arguments with its result. Later tasks are made while earlier ones run."""
    pending: deque[tuple[Task, Future[T]]] = deque()

    def oldest() -> tuple[Task, T]:
        task, future = pending.popleft()
        return task, workers.wait_for(future)

    for task in tasks:
        pending.append((task, workers.executor.submit(work, *task)))
        if len(pending) >= workers.at_once:
            yield oldest()
    while pending:
        yield oldest()


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError as error:
        raise KcdbError(
            "dask-missing", "{--scheduler} needs Dask. Install kcdb's `dask` extra."
        ) from error
    dask: Any = distributed
    try:
        # Given no port, Dask would guess one; given no address, it would start a cluster.
        if not address.rpartition(":")[2].isdecimal():
            raise ValueError(address)
        dask.comm.get_address_host_port(address)
        return dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="kcdb")
    except (ValueError, TypeError) as error:
        raise InputError(
            "bad-scheduler",
            "{--scheduler} is {address!r}. Give a Dask scheduler's address, as tcp://HOST:8786.",
            address=address,
        ) from error
    except (OSError, RuntimeError) as error:
        raise KcdbError(
            "scheduler-unreachable",
            "No Dask scheduler answers at {address} ({cause}). Nothing was published.",
            address=address,
            cause=str(error),
        ) from error


def _failure(address: str, why: object) -> KcdbError:
    return KcdbError(
        "cluster-failed",
        "The Dask cluster at {address} failed: {cause}. Nothing was published.",
        address=address,
        cause=str(why),
    )


def _wait_for(client: Any, address: str, future: Future[Any]) -> Any:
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
def _connected(address: str) -> Iterator[tuple[Executor, int, Callable[[Future[Any]], Any]]]:
    """Yield the cluster's executor, its number of threads, and the way to wait for a result.

    Dask itself gives the batch of a worker that dies to another.
    """
    client = _connect(address.strip())
    try:
        threads = sum(client.nthreads().values())
        if not threads:
            notes.note(
                "cluster-idle", "The Dask cluster at {address} has no worker yet.", address=address
            )
        yield client.get_executor(pure=False), threads, partial(_wait_for, client, address)
    except Exception as error:
        if client.status == "running" or isinstance(error, KcdbError):
            raise
        raise _failure(address, _LOST) from error
    finally:
        client.close()
