"""Analyse batches of families through an executor: in this process, or on a cluster."""

from collections.abc import Iterable, Iterator
from itertools import starmap

import polars as pl

from kcdb import __version__, notes
from kcdb.analysis import pipeline
from kcdb.analysis.frames import Frames, only
from kcdb.errors import KcdbError
from kcdb.ingestion.bipm.analysis_inputs import with_results
from kcdb.jobs.recompute import plan
from kcdb.jobs.recompute.plan import Family, comparisons_in
from kcdb.jobs.recompute.workers import Task, Workers, in_order
from kcdb.messages import Message, as_message
from kcdb.record.reading import Current

# The derived tables of the sound families, and why each of the others failed.
Outcome = tuple[Frames, dict[str, Message]]
FAULTS = (Exception, pl.exceptions.PanicException)


def why_failed(error: BaseException) -> Message:
    if isinstance(error, KcdbError):
        return error.message
    return Message(
        "analysis-fault", "A fault in kcdb stopped the analysis: {error}", error=repr(error)
    )


def analyse_batch(
    record: Frames, families: list[Family], code: str
) -> tuple[Outcome, list[notes.Note]]:
    """The task that a worker runs. It needs neither the store nor the database.

    A worker does not know the caller's front end, so the caller spells its messages again.
    """
    if code != plan.code_fingerprint():
        raise KcdbError(
            "worker-version",
            "A worker's kcdb ({version}) has other methods or tables than this one. "
            "Install the same version on all. Nothing was published.",
            version=__version__,
        )
    remarks: list[notes.Note] = []
    with notes.listening(remarks.append):
        return _analyse(record, families), list(dict.fromkeys(remarks))


def _analyse(record: Frames, families: list[Family]) -> Outcome:
    try:
        derived, problems = pipeline.analyse_sound(record, by_lab=True)
    except (MemoryError, OSError, ImportError):
        raise
    except FAULTS as error:
        if not families:
            raise
        # Nothing says which family is the cause, so halve the batch until it stands alone.
        if len(families) == 1:
            name = families[0].name
            return _analyse(only(record, []), [])[0], {name: why_failed(error).at(name)}
        halves = families[: len(families) // 2], families[len(families) // 2 :]
        (left, first), (right, second) = (
            _analyse(only(record, comparisons_in(half)), half) for half in halves
        )
        return {name: pl.concat([left[name], right[name]]) for name in left}, first | second
    failures = {}
    for family in families:
        faulty = problems.keys() & family.members
        if faulty:
            failures[family.name] = as_message(problems[min(faulty)]).at(min(faulty))
    return derived, failures


def computed(
    current: Current, batches: Iterable[list[Family]], workers: Workers
) -> Iterator[Outcome]:
    """Yield for each batch, in order, all tables of its valid families, and the failures."""
    code = plan.code_fingerprint()
    tasks = (
        (with_results(current.frames(comparisons_in(families))), families, code)
        for families in batches
    )
    # Unlike a loop here, this holds no batch in memory while the next is read.
    return starmap(_received, in_order(workers, analyse_batch, tasks))


def _received(task: Task, answer: tuple[Outcome, list[notes.Note]]) -> Outcome:
    (record, families, _), ((derived, failures), remarks) = task, answer
    for remark in remarks:
        notes.repeat(remark.respelt())
    sound = comparisons_in(family for family in families if family.name not in failures)
    respelt = {name: why.respelt() for name, why in failures.items()}
    return only(record | derived, sound) if failures else record | derived, respelt
