"""Gather the tables and plots of a report, and leave out what would be too large to use."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import polars as pl

from kcdb import notes, progress
from kcdb.errors import InputError, NotFoundError
from kcdb.render.plots import budget, drift, labs, plane, ranges, residuals
from kcdb.render.plots.canvas import Plot
from kcdb.render.plots.matrix import MOST_LABS, PairGrid
from kcdb.render.plots.rows import exactly, family_degrees, place, with_wholes
from kcdb.render.remarks import only_warnings
from kcdb.render.report import contents
from kcdb.render.table import Table, degrees_table

if TYPE_CHECKING:
    from kcdb.render.store import Store

MOST_POINTS_DRAWN = 24


@dataclass
class Chapter:
    title: str
    sheet: str
    note: str = ""
    table: Table | None = None
    plots: list[Plot] = field(default_factory=list)
    grids: list[tuple[str, PairGrid]] = field(default_factory=list)


class Gathering:
    """Each query is put once for all points, and its rows are then cut up for the plots."""

    def __init__(self, store: "Store", about: dict[str, Any]) -> None:
        self.store, self.about, self.name = store, about, about["comparison"]
        self.points = store.points(self.name)
        self._paired = pl.DataFrame()

    def chapters(self) -> Iterator[Chapter]:
        if self.points.height > MOST_POINTS_DRAWN:
            notes.note(
                "report-points-cut",
                "Plots and matrices are given for the first {drawn} of {count} points. The other "
                "tables hold all.",
                drawn=MOST_POINTS_DRAWN,
                count=self.points.height,
            )
        yield from self._results()
        own = self._degrees("own")
        linked = self._degrees("linked") if own is None or self.about["depth"] else None
        for basis, rows in (("own", own), ("linked", linked)):
            if rows is not None:
                yield self._chapter_of_degrees(basis, rows)
        paired = linked if own is None else own
        if paired is not None:
            yield from self._matrices(paired)
        for content, table in contents.filled(self.store, self.name, *contents.FURTHER):
            chapter = _chapter(content, table)
            if content is contents.BUDGETS:
                with only_warnings():
                    components = self.store.budget(self.name, detail=True)
                chapter.plots += self._at_points(components, budget.budget_plot)
            yield chapter
        if audit := contents.audit(self.store, self.name):
            table = audit.findings if audit.findings.rows.height else audit.counts
            yield Chapter("Audit of the printed values", "Audit", audit.verdict, table)

    def _results(self) -> list[Chapter]:
        both = contents.RESULTS, contents.REFERENCE
        results, references = (content.rows(self.store, self.name) for content in both)
        chapters = [
            _chapter(content, content.table(rows))
            for content, rows in zip(both, (results, references), strict=True)
            if rows.height
        ]
        if results.is_empty():
            return chapters
        measured = labs.beside_references(results, references)
        if residuals.is_on_line(measured):
            for rows in measured.partition_by("point")[:MOST_POINTS_DRAWN]:
                chapters[-1].plots += self._plot(partial(residuals.line_plot, rows))
        elif measured.height:
            plots = self._at_points(measured, lambda rows: labs.results_plot(rows, self.about))
            first = measured.filter(point_id=measured["point_id"][0])
            plots += self._plot(lambda: drift.drift_plot(self.store, first, self.about))
            chapters[-1].plots += plots
        return chapters

    def _degrees(self, basis: str) -> pl.DataFrame | None:
        with suppress(NotFoundError), only_warnings():
            return self.store.doe(self.name, basis=basis)
        return None

    def _at_points(self, rows: pl.DataFrame, draw: Callable[[pl.DataFrame], Plot]) -> list[Plot]:
        artefact = "whole" if "whole" in rows.columns else "artefact"
        parts = rows.partition_by(artefact, "point")[:MOST_POINTS_DRAWN]
        return [plot for part in parts for plot in self._plot(partial(draw, part))]

    def _chapter_of_degrees(self, basis: str, rows: pl.DataFrame) -> Chapter:
        plots = self._at_points(
            with_wholes(rows, self.points),
            lambda part: labs.graph(family_degrees(self.store, part)),
        )
        if plane.is_complex(rows):
            plots += self._at_points(
                rows, lambda part: plane.family_plane(family_degrees(self.store, part))
            )
        if rows["point"].n_unique() > 2:
            plots = self._plot(lambda: ranges.panels_plot(rows)) + plots
        is_own, family = basis == "own", self.about["family"]
        meaning = "U = 2u."
        if plane.is_complex(rows):
            meaning = "U is the radius of its ellipse (k = 2.45) in the direction of D."
        return Chapter(
            "Degrees of equivalence" if is_own else f"Degrees of equivalence linked to {family}",
            "DoEs" if is_own else "Linked DoEs",
            f"D is against the reference value of {self.name if is_own else family}. {meaning} The "
            "propagated U is carried from the inputs through the method.",
            degrees_table(rows, "artefact", "point", "lab", "run"),
            plots,
        )

    def _matrices(self, degrees: pl.DataFrame) -> list[Chapter]:
        chapter = Chapter("Matrices of equivalence", "Matrices")
        self._paired = (
            with_wholes(degrees, self.points)
            .group_by("point", "basis", artefact="whole", maintain_order=True)
            .agg(comparison=pl.lit(self.name), labs=pl.len().cast(pl.Int64))
        )
        drawn = self._paired.head(MOST_POINTS_DRAWN).filter(pl.col("labs") <= MOST_LABS)
        for row in progress.counted(drawn.to_dicts(), "Forming the matrices"):
            pairs = self._pairs_at(row)
            if pairs.height:
                chapter.grids.append((place(row), PairGrid.of(pairs)))
        return [chapter] if chapter.grids else []

    def _pairs_at(self, point: dict[str, Any]) -> pl.DataFrame:
        with suppress(NotFoundError), only_warnings():
            pairs = self.store.matrix(self.name, **exactly(point), basis=point["basis"])
            return pairs.filter(comparison_a=self.name, comparison_b=self.name)
        return pl.DataFrame()

    def pairs(self, most: int) -> pl.DataFrame:
        """Return the comparison's pairs at all points, or the first ``most`` of them."""
        frames, room = [], most
        for done, point in enumerate(
            progress.counted(self._paired.to_dicts(), "Forming the pairs")
        ):
            pairs = self._pairs_at(point)
            frames.append(pairs.head(room))
            room -= pairs.height
            if room < 0:
                labs = self._paired["labs"]
                notes.note(
                    "report-pairs-cut",
                    "The {pairs:,} pairs are too many for a sheet, which holds the first {most:,}. "
                    "That is all of them at {kept} of {count} points. {$matrix} gives the pairs at "
                    "any point.",
                    pairs=int((labs * (labs - 1)).sum()),
                    most=most,
                    kept=done,
                    count=len(labs),
                )
                break
        return pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame()

    def _plot(self, make: Callable[[], Plot]) -> list[Plot]:
        """Return the plot, or none where the comparison lacks its data or has too much."""
        try:
            with only_warnings():
                return [make()]
        except NotFoundError:
            return []
        except InputError as error:
            if error.code != "plot-too-large":
                raise
            notes.note(
                "report-plot-left-out",
                "A plot of {count} {what} is left out, since only {most} can be read.",
                **error.fields,
            )
            return []


def _chapter(content: contents.Content, table: Table) -> Chapter:
    sheet = content.title if content.needs else content.query.capitalize().replace("Cmc", "CMCs")
    return Chapter(content.title, sheet, content.note, table)
