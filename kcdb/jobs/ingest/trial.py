"""Analyse changed families before they are committed, to find the comparisons that fail.

A bad link or correlation is thus refused by the very code that would later fail on it.
"""

from collections.abc import Set

import polars as pl
import sqlalchemy as sa

from kcdb import notes, progress
from kcdb.analysis import pipeline
from kcdb.analysis.families import membership
from kcdb.analysis.frames import Frames, only
from kcdb.jobs.recompute import plan
from kcdb.jobs.recompute.batches import FAULTS, why_failed
from kcdb.jobs.recompute.workers import in_order, workers_for
from kcdb.messages import Message
from kcdb.record.reading import Current
from kcdb.vocabulary.names import name_key


def chains_in(members: pl.DataFrame) -> dict[str, list[str]]:
    """Return each comparison with those that it is linked through, roots first."""
    rows = members.sort("depth", "comparison").select("comparison", "chain").rows()
    return {name: chain.split(" -> ") for name, chain in rows}


def try_out(connection: sa.Connection, keys: Set[str]) -> tuple[pl.DataFrame, dict[str, Message]]:
    """Return all comparisons' places in their families, and the problems in those of ``keys``."""
    current = Current(connection)
    members = membership(current.revisions, current.links)
    families = [
        family
        for family in plan.families_of(members, current.sizes)
        if not keys.isdisjoint(map(name_key, family.members))
    ]
    problems: dict[str, Message] = {}
    with workers_for(None) as workers:
        batches = [
            plan.comparisons_in(group) for group in plan.grouped(families, workers.batch_results)
        ]
        tasks = ((current.frames(batch, numbers_of=pipeline.TABLES_READ),) for batch in batches)
        outcomes = in_order(workers, _problems_in, tasks)
        for _, in_batch in progress.counted(outcomes, "Checking batches of families", len(batches)):
            problems |= {name: why.respelt() for name, why in in_batch.items()}
    return members, dict(sorted(problems.items()))


def _problems_in(record: Frames) -> dict[str, Message]:
    try:
        # The recompute says what the analysis has to remark.
        with notes.listening(lambda _: None):
            return pipeline.problems_in(record)
    except FAULTS as error:
        failure = why_failed(error)
    # The error names no comparison, so look for it in ever smaller parts.
    members = membership(record["revision"], record["link"])
    families = sorted(set(members["family"]))
    if len(families) > 1:
        first = pl.col("family").is_in(families[: len(families) // 2])
        halves = (members.filter(half)["comparison"] for half in (first, ~first))
        left, right = (_problems_in(only(record, half)) for half in halves)
        return left | right
    chains = chains_in(members)
    problems: dict[str, Message] = {}
    for name, chain in chains.items():
        if problems.keys().isdisjoint(chain):
            whole = chains.keys() <= set(chain)
            problems |= {name: failure} if whole else _problems_in(only(record, chain))
    return problems or {families[0]: failure}


def note_waiting(comparison: str, target: str) -> None:
    notes.note(
        "link-waits-for-ingest",
        "{comparison} waits for {target}, and is linked once that is in the store.",
        comparison=comparison,
        target=target,
    )
