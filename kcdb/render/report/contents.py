"""The tables that a comparison's page and its report both show."""

from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, NamedTuple

import polars as pl

from kcdb import __version__
from kcdb.errors import InputError
from kcdb.render.audit import figures
from kcdb.render.remarks import helps_a_reader, remarks_where
from kcdb.render.table import Table, in_words
from kcdb.vocabulary.columns import find

if TYPE_CHECKING:
    from kcdb.render.store import Store


@dataclass(frozen=True)
class Content:
    query: str  # the method of Store, and so the route
    title: str
    columns: str
    note: str = ""
    in_ppm: bool = False
    one_row_per: str | None = None  # where the rows of several artefacts say the same
    needs: str | None = None  # a column without which a row says nothing

    def rows(self, store: "Store", comparison: str, **more: Any) -> pl.DataFrame:
        """Return the query's rows, or none where the comparison has no such content."""
        rows = pl.DataFrame()
        with (
            suppress(InputError),
            remarks_where(lambda note: rows.height > 0 and helps_a_reader(note)),
        ):
            rows = getattr(store, self.query)(comparison, **more)
        if rows.height and self.needs:
            rows = rows.drop_nulls(self.needs)
        if rows.height and self.one_row_per:
            rows = rows.unique(self.one_row_per, keep="first", maintain_order=True)
        return rows

    def table(self, rows: pl.DataFrame) -> Table:
        """Show relative numbers in place of absolute ones, if those are wanted and all there."""
        columns = self.columns.split()
        twins = [name for name in columns if f"{name}_ppm" in rows.columns]
        if self.in_ppm and twins and not rows[f"{twins[0]}_ppm"].null_count():
            columns = [name for name in columns if name != "unit"]
            columns = [f"{name}_ppm" if name in twins else name for name in columns]
        return Table(rows, columns)


METHODS = Content("methods", "Method", "topic statement")
REFERENCE = Content(
    "reference",
    "Reference value",
    "artefact point value u expanded_u value_imag u_imag r_imag unit u_ppm chi2 dof p_value tau "
    "drift_rate drift_rate_u doubt",
)
LINE = Content(
    "reference",
    "Calibration line",
    "point intercept intercept_u slope slope_u line_covariance unit chi2 dof p_value gamma",
    "The line is value = intercept + slope · response. Γ is its largest adjustment of a value or a "
    "response, in standard uncertainties.",
    one_row_per="point",
    needs="gamma",
)
RESULTS = Content(
    "results",
    "Results and their source cells",
    "artefact point lab run kind value u expanded_u_neg expanded_u_pos value_imag u_imag r_imag "
    "response response_u own_reference own_reference_u unit value_text u_text value_imag_text "
    "u_imag_text table source_row value_column u_column",
    "u is a standard uncertainty. Rows and columns count from 1 in the table as it was ingested.",
)
DECISIONS = Content(
    "decisions",
    "Excluded and corrected results",
    "decision lab run artefact point reason revision before after",
    "An excluded result stays out of the reference value, and still has a degree of equivalence.",
)
LINKS = Content(
    "links",
    "Link labs",
    "artefact point lab run part offset offset_u link_offset shift unit chi2 dof p_value",
    "Each link lab's own offset, the test of their consistency, and how far the DoEs would move "
    "without that lab.",
    in_ppm=True,
)
RELEASES = Content(
    "releases",
    "Releases",
    "release value u unit does computed computed_u computed_unit doubt doi note",
)
SUBMISSIONS = Content(
    "submissions",
    "Submissions",
    "lab year value u unit in_reference d expanded_u published_d published_expanded_u "
    "linked_comparison note",
)
DOUBTS = Content("doubts", "Doubts about the source file", "about release source_row doubt")
BUDGETS = Content(
    "budget",
    "Uncertainty budgets",
    "artefact point lab run combined_u stated_u unit status dominant dominant_share",
    "Each lab's components in quadrature, beside the total that it states.",
)
CMCS = Content(
    "cmc",
    "Calibration and measurement capabilities",
    "artefact point lab run basis en result_expanded_u smallest_expanded_u claim_expanded_u unit "
    "supported",
    "The smallest expanded uncertainty that each result supports, beside the lab's claim.",
    in_ppm=True,
)
STABILITY = Content(
    "stability",
    "Stability of the artefact",
    "artefact point lab first_date last_date change stability_u drift_per_year "
    "drift_per_year_u stated_drift_per_year unit",
    "From the labs that measured more than once.",
)
DISTORTION = Content(
    "distortion",
    "Zero-pressure area and distortion",
    "artefact lab run s0 s0_u reported_s0 unit lambda lambda_u reported_lambda lambda_unit",
    "A = S₀(1 + λp), fitted to each lab's results.",
)
ATTRIBUTES = Content("attributes", "Participation", "lab run topic name text unit table")
# The sheets of a report's workbook, before and after those of the DoEs.
INPUTS = {"Results": RESULTS, "Reference": REFERENCE}
FURTHER = {
    **{"Decisions": DECISIONS, "Calibration line": LINE, "Links": LINKS, "Stability": STABILITY},
    **{"Distortion": DISTORTION, "Budget": BUDGETS, "CMCs": CMCS, "Releases": RELEASES},
    **{"Submissions": SUBMISSIONS, "Doubts": DOUBTS},
}


class Audit(NamedTuple):
    verdict: str
    findings: Table
    counts: Table


def audit(store: "Store", comparison: str) -> Audit | None:
    """Return the audit with a row for each cause, or nothing if no derived value was printed."""
    counts = pl.DataFrame()
    with remarks_where(lambda _: counts.height > 0):
        findings, counts = store.audit_summary(comparison)
    if counts.is_empty():
        return None
    unchecked = int(counts["not_checkable"].sum()) + int(counts["unreadable"].sum())
    total, differing = int(counts["values"].sum()), counts["differs"].sum()
    verdict = f"None of the {total} printed values can be checked against printed inputs."
    if unchecked < total:
        verdict = (
            f"Of {total} printed values, {total - unchecked} are checked against the printed "
            f"inputs. Values that do not follow from them: {differing or 'none'}."
        )
    described = pl.DataFrame(
        [_finding(row) for row in findings.to_dicts()],
        ["finding", "where", "printed", "computed", "values", "note"],
        orient="row",
    )
    return Audit(verdict, Table(described, described.columns), Table(counts, counts.columns[1:]))


def _finding(row: dict[str, Any]) -> tuple[object, ...]:
    printed, computed, tolerance = (text.replace("-", "−") for text in figures(row))
    labs = " − ".join(filter(None, [row["lab"], row["other_lab"]]))
    where = ", ".join(filter(None, [row["table"], row["artefact"], row["point"], labs]))
    column = find(row["quantity"])
    unit = f" {row['unit']}" if row["unit"] else ""
    others = f" They stand in {row['tables']}." if row["values"] > 1 else ""
    return (
        row["finding"],
        f"{where}: {in_words(column.plain_heading if column else row['quantity'])}",
        f"{printed}{unit}",
        f"{computed} ± {tolerance}{unit}" if computed else "",
        row["values"],
        in_words(f"{row['note'] or ''}{others}".strip()),
    )


def citations(sources: pl.DataFrame) -> list[tuple[str, str]]:
    cited = sources["citation"].drop_nulls().unique(maintain_order=True)
    return [("Source", citation) for citation in cited]


def versions(store: "Store", name: str) -> list[tuple[str, str]]:
    sources, status = store.sources(name), store.status()
    first = sources.row(0, named=True)
    libraries = ", ".join(f"{part} {version(part)}" for part in ("Polars", "DuckDB", "Matplotlib"))
    return [
        *citations(sources),
        ("Revision", f"{first['revision']}, ingested {first['ingested_at']}"),
        ("SHA-256 of its sources", first["digest"]),
        ("Snapshot", f"{status.snapshot}, of {status.created_at}"),
        ("Computed by", first["computed_by"]),
        ("Written by", f"kcdb {__version__}, with {libraries}"),
    ]
