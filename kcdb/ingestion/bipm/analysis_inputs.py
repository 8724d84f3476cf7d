"""From the release tables to the tables that the analysis reads.

A recompute builds the latest release so, a query an earlier one, and the audit the submissions.

The record holds none of these tables, so old records gain from a better builder.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from datetime import date

import polars as pl

from kcdb.ingestion.bipm.submissions import Row, Submissions, by_series

Frames = dict[str, pl.DataFrame]

_WEIGHT = pl.Schema(
    {"comparison": pl.String, "point_id": pl.Int32, "entry_id": pl.Int32, "weight": pl.Float64}
)
_INPUT = {"point_id": 1, "source_id": 1, "value_column": 0, "u_column": 0, "has_doe": True}


def submissions_in(record: Frames) -> dict[str, Submissions]:
    tables = (record[name].to_dicts() for name in ("release", "submission", "submission_result"))
    return by_series(record["release_series"]["series"], *tables)


def _dated(year: int | None) -> Row:
    """Return the date columns for a year, which stands for its middle."""
    return {"date": year and date(year, 7, 2), "date_text": year and str(year)}


class Builder:
    """Collects the inputs of the record's series. They replace any that are stored."""

    def __init__(self, record: Frames) -> None:
        self._record = record
        self._inputs: list[Row] = []
        self._figures: list[Row] = []
        self._methods: dict[str, str] = {}
        self._members = record["release_series"].rows_by_key("series", named=True)
        self._degrees: dict[tuple[str, int], list[Row]] = defaultdict(list)
        series = dict(record["release_series"]["comparison", "series"].rows())
        for row in record["release_doe"].sort("comparison", "entry_id").to_dicts():
            self._degrees[series[row["comparison"]], row["release_id"]].append(row)

    def degrees(self, release: Row) -> list[Row]:
        """Return the DoEs that a release lists, with those of its linked comparisons."""
        return self._degrees[release["comparison"], release["release_id"]]

    def add_reference(self, release: Row) -> None:
        series, unit = release["comparison"], release["unit_text"]
        for number, name in enumerate(("value", "u"), 1):
            self._figures.append(
                {
                    "comparison": series,
                    "figure_id": number,
                    "name": f"reference_{name}",
                    "value": release[name],
                    "value_step": release[f"{name}_step"],
                    "value_text": f"{release[f'{name}_text']} {unit}",
                }
            )
        # A linked comparison's relative DoEs are fractions of the series' reference value.
        nominal = self._figures[-2] | {"name": "nominal", "value_step": 0.0}
        linked = {member["comparison"] for member in self._members[series]} - {series}
        self._figures += [nominal | {"comparison": name} for name in sorted(linked)]

    def add_submissions(self, series: str, method: str, rows: Iterable[Row]) -> None:
        """Take submissions as results. Of a lab's several, the newest stands in the pairs."""
        rows = sorted(rows, key=lambda row: (row["year"] or 0, row["submission_id"]))
        counts, seen = Counter(row["lab"] for row in rows), Counter[str]()
        for row in rows:
            lab = row["lab"]
            seen[lab] += 1
            self._methods[series] = method
            entry = {
                "kind": "measured",
                "entry_id": row["submission_id"],
                "lab": lab or "",
                "run": str(seen[lab]) if counts[lab] > 1 else "",
                "in_pairs": seen[lab] == counts[lab],
            }
            self._inputs.append(row | _dated(row["year"]) | entry)

    def add_release(self, release: Row, submissions: Submissions) -> None:
        """Take a release's DoEs, or compute them if it is the latest and lists none."""
        degrees, is_latest = self.degrees(release), release == submissions.release
        if not release["doubt"]:
            self.add_reference(release)
        if is_latest and not degrees and not release["doubt"]:
            self._add_computed(release, submissions)
        years = {
            member["comparison"]: member["year"] for member in self._members[submissions.series]
        }
        behind = submissions.behind(degrees) if is_latest else [None] * len(degrees)
        self._inputs += [
            degree
            | _dated(submission["year"] if submission else years[degree["comparison"]])
            | {"kind": "doe", "in_reference": False, "in_pairs": True}
            | {name: f"{degree[name]} {degree['unit_text']}" for name in ("value_text", "u_text")}
            for degree, submission in zip(degrees, behind, strict=True)
            if not degree["doubt"]
        ]

    def _add_computed(self, release: Row, submissions: Submissions) -> None:
        def weighted(row: Row) -> Row:
            mean = submissions.recomputed
            weight = mean.degrees[row["submission_id"]]["weight"] if mean else 0.0
            # A larger weight would correlate the result with the published value by more than 1.
            weight = min(weight, release["u"] / row["u"])
            return row | {"weight": weight, "in_reference": bool(row["in_reference"])}

        rows = (row for row in submissions.rows if row["lab"] and not submissions.why_no_doe(row))
        self.add_submissions(submissions.series, "external", map(weighted, rows))

    def record(self) -> Frames:
        record = self._record
        is_built = pl.col("comparison").is_in(record["release_series"]["comparison"].to_list())
        inputs = sorted(self._inputs, key=lambda row: (row["comparison"], row["entry_id"]))
        inputs = [row | _INPUT for row in inputs]
        figures = [row | {"is_relative": False} for row in self._figures]
        built = {
            name: pl.concat([record[name].filter(~is_built), _frame(rows, record[name].schema)])
            for name, rows in (("entry", inputs), ("result", inputs), ("figure", figures))
        }
        methods = pl.col("comparison").replace_strict(self._methods, default="published")
        built["method"] = record["method"].with_columns(
            reference_method=pl.when(is_built).then(methods).otherwise("reference_method")
        )
        built["reference_weight"] = _frame([row for row in inputs if row.get("weight")], _WEIGHT)
        return record | built


def _frame(rows: list[Row], schema: pl.Schema) -> pl.DataFrame:
    return pl.DataFrame({name: [row.get(name) for row in rows] for name in schema}, schema=schema)


def with_results(record: Frames, chosen: Mapping[str, Row] | None = None) -> Frames:
    """Return the record with each series as its ``chosen`` release, or its latest, has it."""
    if record["release_series"].is_empty():
        return record | {"reference_weight": _frame([], _WEIGHT)}
    builder = Builder(record)
    for series, submissions in submissions_in(record).items():
        if release := (chosen or {}).get(series, submissions.release):
            builder.add_release(release, submissions)
    return builder.record()
