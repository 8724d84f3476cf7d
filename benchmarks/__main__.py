"""Measure every target beside its baseline, and print a Markdown table: ``make bench``."""

import argparse
import os
import platform
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from benchmarks import chain, estimators, matrix, mirror, queries, reports, views
from benchmarks.generate import FAMILIES
from benchmarks.measuring import HEADER, Figure
from benchmarks.release import both

WORK = Path(__file__).with_name("work")


def figures(small_only: bool) -> Iterator[Figure]:
    small, large = WORK / "mirror", WORK / "tenfold"
    now, released = mirror.fill(small, FAMILIES, both(), repeats=3)
    yield from mirror.full(now, released)
    yield from views.measure(small)
    yield from mirror.incremental(small)
    yield queries.cold(small)
    yield from queries.over_http(small, "the mirror")
    yield from queries.against_release(small)
    yield chain.measure(WORK / "chain")
    yield matrix.measure(WORK / "matrix")
    yield from reports.bundled(WORK / "bundled")
    yield from estimators.measure(estimators.metafor_seconds())
    yield from reports.large(WORK / "large-report")
    if not small_only:
        yield from mirror.tenfold(large, now)
        yield from queries.tenfold(small, large)
        yield from queries.over_http(large, "ten times the mirror", gibibytes=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="leave out ten times the mirror")
    small_only = parser.parse_args().small
    for name in ("KCDB_DATABASE_URL", "KCDB_TOKEN"):
        os.environ.pop(name, None)
    versions = ", ".join(f"{name} {version(name)}" for name in ("duckdb", "polars", "numpy"))
    machine = f"{os.cpu_count()} {platform.machine()} cores"
    print(f"{machine}, Python {platform.python_version()}, {versions}\n")
    print(HEADER)
    for figure in figures(small_only):
        print(figure, flush=True)


if __name__ == "__main__":
    main()
