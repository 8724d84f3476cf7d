"""Measure every target beside its baseline, and print a Markdown table: ``make bench``."""

import argparse
import os
import platform
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from benchmarks import audit, chain, estimators, mirror, queries, reports
from benchmarks.generate import FAMILIES
from benchmarks.measuring import HEADER, Figure

WORK = Path(__file__).with_name("work")


def figures(small_only: bool) -> Iterator[Figure]:
    metafor = estimators.metafor_seconds()
    yield from estimators.measure(metafor)
    small = mirror.build(WORK / "mirror", FAMILIES, repeats=3)
    # The mirror mixes methods, so it is held to the fastest of metafor's.
    yield from mirror.at_size(small, min(metafor.values()) * estimators.POINTS)
    yield from mirror.incremental(small)
    yield queries.cold(small.store)
    yield from queries.over_http(small.store, "the mirror")
    yield from queries.against_release(small.recipes, small.store)
    yield chain.measure(WORK)
    yield from audit.measure(WORK)
    yield reports.bundled(WORK / "report")
    yield from reports.large(WORK / "large-report")
    if not small_only:
        large = mirror.build(WORK / "tenfold", 10 * FAMILIES, repeats=1)
        yield from mirror.tenfold(small, large)
        yield from queries.tenfold(small.store, large.store)
        yield from queries.over_http(large.store, "ten times the mirror", gibibytes=2)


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
