"""Analyse batches of families through an executor: in this process, or on a cluster."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future

import polars as pl

from kcdb import __version__
from kcdb.analysis import pipeline
from kcdb.analysis.frames import Frames, only
from kcdb.errors import KcdbError
from kcdb.jobs.recompute import plan
from kcdb.jobs.recompute.plan import Family, comparisons_in
from kcdb.jobs.recompute.workers import Workers
from kcdb.record.reading import Current

# The derived tables of the sound families, and why each of the others failed.
Outcome = tuple[Frames, dict[str, str]]


def analyse_batch(record: Frames, families: list[Family], code: str) -> Outcome:
    """The task that a worker runs. It needs neither the store nor the database."""
    if code != plan.code_fingerprint():
        raise KcdbError(
            f"A worker's kcdb ({__version__}) has other methods or tables than this one. "
            "Install the same version on all. Nothing was published."
        )
    return _analyse(record, families)


def _analyse(record: Frames, families: list[Family]) -> Outcome:
    try:
        derived, problems = pipeline.analyse_sound(record)
    except (MemoryError, OSError, ImportError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        if not families:
            raise
        # Nothing says which family is the cause, so halve the batch until it stands alone.
        if len(families) == 1:
            name = families[0].name
            failure = {name: f"{name}: a fault in kcdb stopped this family's analysis: {error!r}"}
            return _analyse(only(record, []), [])[0], failure
        halves = families[: len(families) // 2], families[len(families) // 2 :]
        (left, first), (right, second) = (
            _analyse(only(record, comparisons_in(half)), half) for half in halves
        )
        return {name: pl.concat([left[name], right[name]]) for name in left}, first | second
    return derived, {
        family.name: f"{min(bad)}: {problems[min(bad)]}"
        for family in families
        if (bad := problems.keys() & family.members)
    }


def computed(
    current: Current, batches: Iterable[list[Family]], workers: Workers
) -> Iterator[Outcome]:
    """Yield for each batch, in order, all tables of its sound families, and the failures."""
    pending: deque[tuple[Frames, list[Family], Future[Outcome]]] = deque()

    def oldest() -> Outcome:
        record, families, future = pending.popleft()
        derived, failures = workers.wait_for(future)
        tables = record | derived
        sound = comparisons_in(family for family in families if family.name not in failures)
        return only(tables, sound) if failures else tables, failures

    code = plan.code_fingerprint()
    for families in batches:
        record = current.frames(comparisons_in(families))
        pending.append(
            (record, families, workers.executor.submit(analyse_batch, record, families, code))
        )
        if len(pending) >= workers.at_once:
            yield oldest()
    while pending:
        yield oldest()
