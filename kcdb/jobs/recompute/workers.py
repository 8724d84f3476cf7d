"""Where the analysis runs: on threads of this process, on any executor, or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from kcdb.jobs.recompute import cluster, plan

T = TypeVar("T")
Task = tuple[Any, ...]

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
        with cluster.connected(scheduler) as (executor, threads, wait_for):
            at_once = min(2 * max(threads, 2), _MOST_AT_ONCE)
            yield Workers(executor, at_once=at_once, wait_for=wait_for)
    else:
        # Two threads analyse batches while this one reads the next and writes the last.
        pool = ThreadPoolExecutor(2, "kcdb-analysis")
        try:
            yield Workers(pool, plan.BATCH_RESULTS, at_once=4)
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
