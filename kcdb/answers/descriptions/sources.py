"""The files that a comparison was read from, and the versions that computed it."""

import polars as pl

from kcdb.answers.finding import find_comparison
from kcdb.lake.snapshot import Snapshot


def sources(snapshot: Snapshot, comparison: str) -> pl.DataFrame:
    chosen = pl.col("comparison") == find_comparison(snapshot, comparison)["comparison"]
    revision = snapshot.whole("revision").filter(chosen)
    manifest = snapshot.manifest
    return (
        snapshot.read("source", chosen)
        .sort("source_id")
        .join(revision, on="comparison", maintain_order="left")
        .select(
            *("comparison", "label", "file", "sha256", "citation"),
            revision="number",
            ingested_at="ingested_at",
            digest="digest",
            computed_by=pl.lit(
                f"kcdb {manifest.kcdb_version}, method version {manifest.method_version}"
            ),
        )
    )
