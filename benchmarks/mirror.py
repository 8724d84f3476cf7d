"""Ingest and recompute of a synthetic mirror."""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.generate import FAMILIES, generate, identifier
from benchmarks.measuring import Figure, Usage, memory, within
from benchmarks.release import NOW, Version, beside_release, both, run_both

_TIME_A_RECOMPUTE = """
import sys, time, kcdb
store = kcdb.Store(sys.argv[1])
store.recompute()
if sys.argv[2:]:
    store.ingest(sys.argv[2], recompute=False)
start = time.perf_counter()
store.recompute()
print(time.perf_counter() - start)
"""


class Filling(NamedTuple):
    """What it took one version to fill its store."""

    ingest: Usage
    recompute: Usage


def fill(folder: Path, families: int, versions: Sequence[Version], repeats: int) -> list[Filling]:
    """Let the versions take turns to ingest and recompute a new mirror. Return their medians."""
    shutil.rmtree(folder, ignore_errors=True)
    generate(folder / "recipes", families)
    ingests: dict[Version, list[Usage]] = {version: [] for version in versions}
    recomputes: dict[Version, list[Usage]] = {version: [] for version in versions}
    for version in [*versions] * repeats:
        shutil.rmtree(version.store(folder), ignore_errors=True)
        ingests[version].append(version.run(folder, "ingest", folder / "recipes", "--no-recompute"))
        recomputes[version].append(version.run(folder, "recompute", "--full"))
    return [Filling(Usage.median(ingests[v]), Usage.median(recomputes[v])) for v in versions]


def full(now: Filling, released: Filling) -> Iterator[Figure]:
    yield beside_release("full recompute", now.recompute.seconds, released.recompute.seconds, 1)
    yield memory("full recompute", now.recompute.mebibytes, 1)
    yield beside_release("ingest", now.ingest.seconds, released.ingest.seconds)


def _corrected(folder: Path, family: int) -> Path:
    """Change one uncertainty in a family's root, and return the folder of its recipe."""
    table = next((folder / "recipes").rglob(identifier(family, 0))) / "results.tsv"
    header, first, *rest = table.read_text("utf-8").splitlines()
    cells = first.split("\t")
    cells[3] = f"{float(cells[3]) + 1:.1f}"
    table.write_text("\n".join([header, "\t".join(cells), *rest]) + "\n", "utf-8")
    return table.parent


def incremental(folder: Path) -> Iterator[Figure]:
    """Time recomputes within a process, so that start-up is not in the figure."""
    totals = dict.fromkeys(both(), 0.0)
    for family in range(3):
        recipe = _corrected(folder, family)
        for version in both():
            totals[version] += version.seconds_of(_TIME_A_RECOMPUTE, version.store(folder), recipe)
    now, released = (total / 3 for total in totals.values())
    yield beside_release("recompute, one comparison changed", now, released)
    idle, released_idle = run_both(folder, "recompute", repeats=3)
    yield beside_release("`recompute`, nothing changed", idle.seconds, released_idle.seconds)


def tenfold(folder: Path, small: Filling) -> Iterator[Figure]:
    [large] = fill(folder, 10 * FAMILIES, [NOW], repeats=1)
    for work, grown, base in zip(Filling._fields, large, small, strict=True):
        label = f"{work}, ten times the mirror"
        yield within(label, grown.seconds, base.seconds, 12, "the mirror's")
        yield memory(label, grown.mebibytes, 4)
