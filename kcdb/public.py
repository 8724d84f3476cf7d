"""``kcdb.Store`` and its plots and reports, which build on the store's queries."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kcdb import progress
from kcdb import store as core
from kcdb.errors import InputError, suggest
from kcdb.messages import option
from kcdb.store.base import PathLike
from kcdb.store.description import Description
from kcdb.vocabulary.paths import file_name, local_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from kcdb.render.plots.canvas import Plot

PLOT_FORMS = ("svg", "png", "pdf", "csv")
_PLOT_OPTIONS = (
    *("comparison", "artefact", "at", "lab", "other_lab", "family"),
    *("basis", "coverage", "release"),
)
_OTHER_FORMS = ("pdf", "doc", "xls", "htm", "csv", "ods")


class Store(core.Store):
    """A folder that holds a record and its snapshots. Opening one creates nothing.

    Each query reads the newest snapshot and returns a Polars frame. Threads may share a store.

    Args:
        path: The folder. Default: ``KCDB_STORE``, or else ``./kcdb-store``.
        database_url: Where the record is. Default: ``KCDB_DATABASE_URL``, or else a SQLite file
            in the folder.
        snapshot: Answer all queries from this snapshot.

    Example:
        store = kcdb.Store("kcdb-store")
    """

    def plot(
        self,
        comparison: str | None = None,
        kind: str = "equivalence",
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        other_lab: str | None = None,
        family: str | None = None,
        basis: str | None = None,
        coverage: float | None = None,
        release: int | None = None,
        snapshot: int | str | None = None,
        out: PathLike | None = None,
    ) -> "Figure":
        """Return a graph of equivalence, or another plot, as a matplotlib figure.

        Args:
            comparison: A comparison's identifier. A history or a pair takes ``lab`` instead.
            kind: equivalence, results, points, drift, matrix, budget, history or pair.
            artefact: Only the artefact with this printed serial.
            at: The point nearest to this, in any unit.
            lab: A lab, by any of its names.
            other_lab: For a pair, the lab that is subtracted.
            family: For a history or a pair, only the family of this comparison.
            basis: What DoEs are taken against, as in ``doe``.
            coverage: A coverage probability, such as 0.95, in place of k = 2.
            release: The year of a release by the BIPM. Default: the latest.
            snapshot: Answer from this snapshot. Default: the newest.
            out: Also write it to this .svg, .png or .pdf file, or its rows to this .csv file.

        Example:
            store.plot("CCM.P-K1.c", at="4 MPa").savefig("graph.pdf")
        """
        drawing = make_plot(self.at_snapshot(snapshot), kind, plot_options(locals()), out)
        return drawing.styled_figure()

    def report(
        self, comparison: str, out: PathLike = ".", *, snapshot: int | str | None = None
    ) -> list[Path]:
        """Write a comparison's tables, plots and method, and return the paths of the files.

        Args:
            comparison: A comparison's identifier.
            out: A folder for a file of each kind, or one .docx, .xlsx or .html file.
            snapshot: Answer from this snapshot. Default: the newest.

        Example:
            store.report("EURAMET.M.FF-K4.b", "reports")
        """
        from kcdb.render.report.document import FORMS, written

        place = local_path(out)
        form = "" if place.is_dir() else place.suffix[1:].lower()
        with progress.working("Making the report"):
            if form in _OTHER_FORMS:
                raise InputError(
                    "no-such-report-form",
                    "{--out} is {out}. Give a folder, or a name that ends in one of {forms}.",
                    out=place,
                    forms=[f".{one}" for one in FORMS],
                )
            forms = [form] if form in FORMS else list(FORMS)
            name, files = written(self.at_snapshot(snapshot), comparison, forms)
        paths = {one: place if one == form else place / f"{file_name(name)}.{one}" for one in forms}
        for one, content in files.items():
            _write(paths[one], content)
        return list(paths.values())


def plot_options(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return those arguments of ``Store.plot``, or of the command, that choose a plot's rows."""
    return {name: arguments[name] for name in _PLOT_OPTIONS}


def make_plot(
    store: core.Store, kind: str, options: dict[str, Any], out: PathLike | None = None
) -> "Plot":
    """Check the options against the kind of plot, gather its rows, and write it if asked to."""
    from kcdb.render.plots.kinds import KINDS

    if kind not in KINDS:
        raise InputError(
            "no-such-plot",
            "There is no plot {kind!r}.{hint} The kinds are {kinds}.",
            kind=kind,
            hint=suggest(kind, KINDS),
            kinds=list(KINDS),
        )
    taken = {one.name: one for one in Description(KINDS[kind]).parameters}
    for name, value in options.items():
        what = "a comparison's identifier" if name == "comparison" else option(name)
        if value is not None and name not in taken:
            raise InputError(
                "plot-option-unused",
                "{kind} does not take {option}. Leave it out.",
                kind=option("kind", kind),
                option=what,
            )
        if value is None and name in taken and taken[name].default is ...:
            raise InputError(
                "plot-option-needed",
                "{kind} needs {option}.",
                kind=option("kind", kind),
                option=what,
            )
    path = None if out is None else local_path(out)
    if path and path.suffix[1:].lower() not in PLOT_FORMS:
        raise InputError(
            "no-such-plot-form",
            "{--out} is {out}. Give a name that ends in .svg, .png, .pdf or .csv.",
            out=path,
        )
    given = {name: value for name, value in options.items() if value is not None}
    with progress.working("Drawing"), store.pinned() as pinned:
        drawing = KINDS[kind](pinned, **given)
        if path:
            _write(path, drawing.render(path.suffix[1:].lower()))
    return drawing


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


def _opened(store: Store | PathLike | None) -> Store:
    return store if isinstance(store, Store) else Store(store)


def plot(
    comparison: str | None = None,
    kind: str = "equivalence",
    *,
    store: Store | PathLike | None = None,
    **options: Any,
) -> "Figure":
    """Return a graph of equivalence, or another plot, as a matplotlib figure.

    Args:
        comparison: A comparison's identifier.
        kind: equivalence, results, points, drift, matrix, budget, history or pair.
        store: A store or its folder. Default: ``KCDB_STORE``, or else ``./kcdb-store``.
        options: Those of ``Store.plot``, such as ``at`` and ``out``.

    Example:
        kcdb.plot("CCM.P-K1.c", at="4 MPa", store="kcdb-store")
    """
    return _opened(store).plot(comparison, kind, **options)


def report(
    comparison: str,
    out: PathLike = ".",
    *,
    store: Store | PathLike | None = None,
    snapshot: int | str | None = None,
) -> list[Path]:
    """Write a comparison's tables, plots and method, and return the paths of the files.

    Args:
        comparison: A comparison's identifier.
        out: A folder for a file of each kind, or one file, as in ``Store.report``.
        store: A store or its folder. Default: ``KCDB_STORE``, or else ``./kcdb-store``.
        snapshot: Answer from this snapshot. Default: the newest.

    Example:
        kcdb.report("EURAMET.M.FF-K4.b", "reports")
    """
    return _opened(store).report(comparison, out, snapshot=snapshot)
