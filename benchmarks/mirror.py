"""Ingest and recompute of a synthetic mirror."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import kcdb
from benchmarks.generate import generate, identifier
from benchmarks.measuring import Figure, faster, median_time, memory, process, seconds, within


@dataclass(frozen=True)
class Mirror:
    """A filled store, with the seconds and MiB that filling it took."""

    recipes: Path
    store: Path
    bare: float
    ingest: float
    ingest_memory: float
    recompute: float
    recompute_memory: float


def build(folder: Path, families: int, repeats: int) -> Mirror:
    """Ingest and recompute in fresh processes, and keep the median of each figure."""
    shutil.rmtree(folder, ignore_errors=True)
    recipes, store, bare = folder / "recipes", folder / "store", folder / "bare.sqlite"
    generate(recipes, families)
    rounds = []
    for _ in range(repeats):
        shutil.rmtree(store, ignore_errors=True)
        bare.unlink(missing_ok=True)
        rounds.append(
            (
                process("-m", "benchmarks.bare_ingest", recipes, bare)[0],
                *process("-m", "kcdb", "--store", store, "ingest", recipes, "--no-recompute"),
                *process("-m", "kcdb", "--store", store, "recompute", "--full"),
            )
        )
    return Mirror(recipes, store, *map(median, zip(*rounds, strict=True)))


def at_size(mirror: Mirror, metafor_seconds: float) -> Iterator[Figure]:
    work = "full recompute, whole process"
    yield faster(work, mirror.recompute, metafor_seconds, 25, "metafor's 40,000 fits")
    yield memory(work, mirror.recompute_memory, 1)
    yield within("ingest, whole process", mirror.ingest, mirror.bare, 6, "a bare loop")


def incremental(mirror: Mirror) -> Iterator[Figure]:
    """Time recomputes in this process, so that start-up is in none of the figures."""
    store = kcdb.Store(mirror.store)
    full = median_time(lambda: store.recompute(full=True), 3)
    times = []
    for family in range(5):
        table = next(mirror.recipes.rglob(identifier(family, 0))) / "results.tsv"
        header, first, *rest = table.read_text("utf-8").splitlines()
        cells = first.split("\t")
        cells[3] = f"{float(cells[3]) + 1:.1f}"
        table.write_text("\n".join([header, "\t".join(cells), *rest]) + "\n", "utf-8")
        store.ingest(table.parent, recompute=False)
        times.append(seconds(store.recompute))
    yield faster("recompute, one comparison changed", median(times), full, 5, "a full one")
    idle = median_time(store.recompute, 5)
    yield faster("recompute, nothing changed", idle, full, 20, "a full one")


def tenfold(small: Mirror, large: Mirror) -> Iterator[Figure]:
    for work in ("ingest", "recompute"):
        label = f"{work}, ten times the mirror"
        yield within(label, getattr(large, work), getattr(small, work), 12, "the mirror's")
        yield memory(label, getattr(large, f"{work}_memory"), 4)
