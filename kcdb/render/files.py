"""Make the plot or the report that a user asks for, and write it to files."""

import inspect
import os
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kcdb import notes, progress
from kcdb.errors import InputError, suggest
from kcdb.messages import option
from kcdb.render.plots.canvas import Plot
from kcdb.render.plots.kinds import KINDS
from kcdb.render.remarks import helps_a_reader, remarks_where
from kcdb.render.store import Store
from kcdb.vocabulary.paths import file_name, local_path, write_file

if TYPE_CHECKING:
    from kcdb.render.report.document import Wishes

_PLOT_FORMS = ("svg", "png", "pdf", "csv")
# A name with one of these endings is surely meant as a file, and not as a new folder.
_SURELY_FILES = ("pdf", "doc", "docx", "xls", "xlsx", "htm", "html", "csv", "ods")


def make_plot(store: Store, kind: str, out: str | os.PathLike[str] | None, **options: Any) -> Plot:
    """Gather a plot's rows, and write it if ``out`` is given. An option that is None is unset."""
    _check_plot(kind, options)
    path = None if out is None else local_path(out)
    if path and _form_of(path) not in _PLOT_FORMS:
        raise InputError(
            "no-such-plot-form",
            "{--out} is {out}. Give a name that ends in .svg, .png, .pdf or .csv.",
            out=path,
        )
    arguments = {name: value for name, value in options.items() if value is not None}
    with progress.working("Drawing"), store.pinned() as pinned:
        plot = KINDS[kind](pinned, **arguments)
        if path:
            write_file(path, plot.render(_form_of(path)))
    return plot


def write_report(
    store: Store, comparison: str, out: str | os.PathLike[str], wishes: "Wishes", label: str = ""
) -> list[Path]:
    """Write a report to one file, or in every form to a folder. The store must be pinned."""
    from kcdb.render.report.document import FORMS, gather

    place = local_path(out)
    named_form = _named_form(place, FORMS)
    with progress.working("Making the report"):
        report = gather(store, comparison, wishes)
        contents = report.files([named_form] if named_form else list(FORMS))
    paths = []
    for form, content in contents.items():
        paths.append(
            place if named_form else place / f"{file_name(report.comparison, label)}.{form}"
        )
        write_file(paths[-1], content)
    return paths


def write_submission(
    store: Store, name: str, out: str | os.PathLike[str], recipe: dict[str, Any] | None
) -> list[Path]:
    from kcdb.render.report.submission import submission

    place = local_path(out)
    path = place if _named_form(place, ["xlsx"]) else place / f"{file_name(name, 'KCDB')}.xlsx"
    with progress.working("Making the workbook"), remarks_where(helps_a_reader):
        write_file(path, submission(store, name, recipe))
    return [path]


def write_review(store: Store, out: str | os.PathLike[str], **options: Any) -> None:
    from kcdb.render.report.review import workbook

    place = local_path(out)
    path = place if _named_form(place, ["xlsx"]) else place / "review.xlsx"
    write_file(path, workbook(store, **options).render())
    notes.note("review-written", "Wrote {path}.", path=path)


def _named_form(place: Path, forms: Collection[str]) -> str | None:
    """Return the form that a path asks for, or None if it is meant as a folder."""
    form = "" if place.is_dir() else _form_of(place)
    if form in _SURELY_FILES and form not in forms:
        raise InputError(
            "no-such-report-form",
            "{--out} is {out}. Give a folder, or a name that ends in one of {forms}.",
            out=place,
            forms=[f".{form}" for form in forms],
        )
    return form if form in forms else None


def _check_plot(kind: str, options: dict[str, Any]) -> None:
    """Refuse an unknown kind, an option that it does not take, and the lack of one it needs."""
    if kind not in KINDS:
        raise InputError(
            "no-such-plot",
            "There is no plot {kind!r}.{hint} The kinds are {kinds}.",
            kind=kind,
            hint=suggest(kind, KINDS),
            kinds=list(KINDS),
        )
    taken = inspect.signature(KINDS[kind]).parameters
    for name, value in options.items():
        what = "a comparison's identifier" if name == "comparison" else option(name)
        if value is not None and name not in taken:
            raise InputError(
                "plot-option-unused",
                "{kind} does not take {option}. Leave it out.",
                kind=option("kind", kind),
                option=what,
            )
        if value is None and name in taken and taken[name].default is inspect.Parameter.empty:
            raise InputError(
                "plot-option-needed",
                "{kind} needs {option}.",
                kind=option("kind", kind),
                option=what,
            )


def _form_of(path: Path) -> str:
    return path.suffix[1:].lower()
