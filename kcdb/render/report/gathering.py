"""The rows of one comparison that a report needs. Each query is put once, for all points."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import polars as pl

from kcdb import notes, progress
from kcdb.errors import InputError, NotFoundError
from kcdb.render.plots.canvas import Plot
from kcdb.render.plots.matrix import MOST_LABS, PairGrid
from kcdb.render.plots.rows import about, exactly, place, with_wholes
from kcdb.render.remarks import only_warnings
from kcdb.render.report import contents

if TYPE_CHECKING:
    from kcdb.render.store import Store

MOST_MATRICES = 24


class Gathering:
    def __init__(self, store: "Store", comparison: str) -> None:
        self.store, self.about = store, about(store, comparison)
        self.name: str = self.about["comparison"]
        self.points = store.points(self.name)
        self._rows: dict[contents.Content, pl.DataFrame] = {}

    def rows(self, content: contents.Content) -> pl.DataFrame:
        if content not in self._rows:
            self._rows[content] = content.rows(self.store, self.name)
        return self._rows[content]

    def _degrees(self, basis: str) -> pl.DataFrame:
        with suppress(NotFoundError), only_warnings():
            return with_wholes(self.store.doe(self.name, basis=basis), self.points)
        return pl.DataFrame()

    @cached_property
    def own(self) -> pl.DataFrame:
        return self._degrees("own")

    @cached_property
    def linked(self) -> pl.DataFrame:
        """The linked DoEs, unless they are the own ones."""
        is_wanted = self.own.is_empty() or self.about["depth"]
        return self._degrees("linked") if is_wanted else pl.DataFrame()

    @property
    def degrees(self) -> pl.DataFrame:
        return self.own if self.own.height else self.linked

    @cached_property
    def audit(self) -> contents.Audit | None:
        return contents.audit(self.store, self.name)

    @cached_property
    def paired(self) -> list[dict[str, Any]]:
        """The points that have a matrix, each with its number of labs."""
        if self.degrees.is_empty():
            return []
        groups = self.degrees.group_by("point", "basis", artefact="whole", maintain_order=True)
        return groups.agg(comparison=pl.lit(self.name), labs=pl.len()).to_dicts()

    @cached_property
    def grids(self) -> list[tuple[str, PairGrid]]:
        if len(self.paired) > MOST_MATRICES:
            notes.note(
                "report-points-cut",
                "Matrices are given for the first {drawn} of {count} points. The workbook lists "
                "the pairs at all.",
                drawn=MOST_MATRICES,
                count=len(self.paired),
            )
        drawn = [point for point in self.paired[:MOST_MATRICES] if point["labs"] <= MOST_LABS]
        formed = ((p, self._pairs_at(p)) for p in progress.counted(drawn, "Forming the matrices"))
        return [(place(point), PairGrid.of(pairs)) for point, pairs in formed if pairs.height]

    def _pairs_at(self, point: dict[str, Any]) -> pl.DataFrame:
        with suppress(NotFoundError), only_warnings():
            pairs = self.store.matrix(self.name, **exactly(point), basis=point["basis"])
            return pairs.filter(comparison_a=self.name, comparison_b=self.name)
        return pl.DataFrame()

    def pairs(self, most: int) -> pl.DataFrame:
        """Return the comparison's pairs at all points, or the first ``most`` of them."""
        frames, room = [], most
        for done, point in enumerate(progress.counted(self.paired, "Forming the pairs")):
            pairs = self._pairs_at(point)
            frames.append(pairs.head(room))
            room -= pairs.height
            if room < 0:
                notes.note(
                    "report-pairs-cut",
                    "The {pairs:,} pairs are too many for a sheet, which holds the first {most:,}. "
                    "That is all of them at {kept} of {count} points. {$matrix} gives the pairs at "
                    "any point.",
                    pairs=sum(at["labs"] * (at["labs"] - 1) for at in self.paired),
                    most=most,
                    kept=done,
                    count=len(self.paired),
                )
                break
        return pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame()


def by_place(rows: pl.DataFrame) -> list[pl.DataFrame]:
    return rows.partition_by("whole" if "whole" in rows.columns else "artefact", "point")


def plots(draw: Callable[[pl.DataFrame], Plot], *parts: pl.DataFrame) -> Iterator[Plot]:
    """Yield a plot of each part, but none where it lacks the data or has too much."""
    for rows in parts:
        try:
            with only_warnings():
                plot = draw(rows)
        except NotFoundError:
            continue
        except InputError as error:
            if error.code != "plot-too-large":
                raise
            notes.note(
                "report-plot-left-out",
                "A plot of {count} {what} is left out, since only {most} can be read.",
                **error.fields,
            )
        else:
            yield plot
