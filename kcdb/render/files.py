"""Make the plot or the report that a user asks for, and write it to files."""

import inspect
import os
from pathlib import Path
from typing import Any

from kcdb import progress
from kcdb.errors import InputError, suggest
from kcdb.messages import option
from kcdb.render.plots.canvas import Plot
from kcdb.render.plots.kinds import KINDS
from kcdb.render.store import Store
from kcdb.vocabulary.paths import file_name, local_path

_PLOT_FORMS = ("svg", "png", "pdf", "csv")
# A name with one of these endings is surely meant as a file, and not as a new folder.
_REFUSED_REPORT_FORMS = ("pdf", "doc", "xls", "htm", "csv", "ods")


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
            _write(path, plot.render(_form_of(path)))
    return plot


def write_report(store: Store, comparison: str, out: str | os.PathLike[str]) -> list[Path]:
    """Write a report to one file, or in every form to a folder. Return the files' paths."""
    from kcdb.render.report.document import FORMS, written

    place = local_path(out)
    named_form = "" if place.is_dir() else _form_of(place)
    if named_form in _REFUSED_REPORT_FORMS:
        raise InputError(
            "no-such-report-form",
            "{--out} is {out}. Give a folder, or a name that ends in one of {forms}.",
            out=place,
            forms=[f".{form}" for form in FORMS],
        )
    is_one_file = named_form in FORMS
    forms = [named_form] if is_one_file else list(FORMS)
    with progress.working("Making the report"):
        name, contents = written(store, comparison, forms)
    paths = []
    for form in forms:
        path = place if is_one_file else place / f"{file_name(name)}.{form}"
        _write(path, contents[form])
        paths.append(path)
    return paths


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


def _write(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that a full disk cannot leave half of it."""
    draft = path.with_name(f".kcdb-{os.urandom(8).hex()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            "cannot-write-output",
            "{out} cannot be written ({why}). Name another place with {--out}.",
            out=path,
            why=error.strerror,
        ) from None
