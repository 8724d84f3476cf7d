"""Where the analysis runs: on a thread of this process, on any executor, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from kcdb.jobs.recompute import cluster, plan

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
        # One thread analyses a batch while this one reads the next and writes the last.
        pool = ThreadPoolExecutor(1, "kcdb-analysis")
        try:
            yield Workers(pool, plan.BATCH_RESULTS, at_once=2)
        finally:
            pool.shutdown(cancel_futures=True)
