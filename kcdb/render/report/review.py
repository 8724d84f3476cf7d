"""The workbook for a reviewer: the verdicts, every result behind them, and a plot of each claim."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from kcdb import __version__, notes, progress
from kcdb.render.plots.review import claim_plot
from kcdb.render.report.gathering import plots
from kcdb.render.report.workbook import Workbook

if TYPE_CHECKING:
    from kcdb.render.store import Store

_MOST_PLOTS = 40


@dataclass(frozen=True)
class Review:
    verdicts: pl.DataFrame
    results: pl.DataFrame
    about: list[tuple[str, str]]

    def render(self, form: str = "xlsx") -> bytes:
        book = Workbook("Review of CMC claims")
        claims = self.results.drop_nulls("d").partition_by("lab", "code")
        cut = [("Plots", f"Only the first {_MOST_PLOTS} claims are drawn.")]
        book.add_statements("About", self.about + (cut if len(claims) > _MOST_PLOTS else []))
        book.add_tables({"Verdicts": self.verdicts, "Results": self.results})
        drawn = list(plots(claim_plot, *claims[:_MOST_PLOTS]))
        for plot in progress.counted(drawn, "Drawing the plots"):
            plot.prepare(["png"])
        if drawn:
            book.add_plots("Plots", drawn)
        return book.to_bytes()


def workbook(
    store: "Store",
    lab: str | None = None,
    *,
    country: str | None = None,
    claims: Path | str | None = None,
    table: str | None = None,
    code: str | None = None,
    rule: str = "kcdb",
    use: str | None = None,
    ignore: str | None = None,
) -> Review:
    """The review of a lab's CMC claims, as a workbook."""
    heard: dict[notes.Note, None] = {}
    with notes.listening(heard.setdefault):
        verdicts, results = (
            store.review(
                lab,
                country=country,
                claims=claims,
                table=table,
                code=code,
                rule=rule,
                use=use,
                ignore=ignore,
                detail=detail,
            )
            for detail in (False, True)
        )
    status = store.status()
    about = [("Review of", lab or country or "the listed claims")]
    about += [("Remark", str(note)) for note in heard]
    about += [(name, text) for name, text in (("Used", use), ("Ignored", ignore)) if text]
    about += [("Snapshot", f"{status.snapshot}, of {status.created_at}")]
    return Review(verdicts, results, [*about, ("Written by", f"kcdb {__version__}")])
