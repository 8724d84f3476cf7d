"""The commands that serve, plot and write reports."""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from kcdb.cli.common import (
    BASIS_HELP,
    ArtefactOption,
    AtOption,
    Basis,
    ComparisonArgument,
    CoverageOption,
    FamilyOption,
    LabOption,
    open_store,
    say,
)
from kcdb.errors import InputError

app = typer.Typer()


class Kind(StrEnum):
    EQUIVALENCE = "equivalence"
    RESULTS = "results"
    POINTS = "points"
    DRIFT = "drift"
    MATRIX = "matrix"
    BUDGET = "budget"
    HISTORY = "history"


@app.command()
def serve(
    context: typer.Context,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    workers: Annotated[int, typer.Option(min=1, max=256, help="The number of processes.")] = 1,
    time_limit: Annotated[
        float,
        typer.Option(min=0.1, max=3600, metavar="SECONDS", help="For one uploaded table."),
    ] = 30,
    access_log: Annotated[bool, typer.Option("--access-log", help="Log each request.")] = False,
) -> None:
    """Serve the web pages and the read-only API, and print their address.

    If KCDB_TOKEN is set, every page and data route asks for that token.

    Example: kcdb serve --port 8080
    """
    from kcdb.web import serving

    serving.serve(context.obj, host, port, workers, time_limit, access_log)


@app.command()
def plot(
    context: typer.Context,
    comparison: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="A comparison. A history takes --lab.")
    ] = None,
    kind: Annotated[Kind, typer.Option(help="What to draw.")] = Kind.EQUIVALENCE,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="An .svg, .png or .pdf file, or .csv for its rows. [default: an SVG file here]",
        ),
    ] = None,
    artefact: ArtefactOption = None,
    at: AtOption = None,
    lab: LabOption = None,
    family: FamilyOption = None,
    basis: Annotated[Basis | None, typer.Option(help=BASIS_HELP)] = None,
    coverage: CoverageOption = None,
) -> None:
    """Draw a graph of equivalence, or another plot, for a report.

    Example: kcdb plot CCM.P-K1.c --at "4 MPa" --out graph.pdf
    """
    from inspect import Parameter, signature

    from kcdb.render.files import file_name
    from kcdb.render.plots.kinds import KINDS

    options = {
        "comparison": comparison,
        "artefact": artefact,
        "at": at,
        "lab": lab,
        "family": family,
        "basis": basis and basis.value,
        "coverage": coverage,
    }
    given = {name: value for name, value in options.items() if value is not None}
    taken = signature(KINDS[kind]).parameters
    for name in options:
        flag = "a comparison's ID" if name == "comparison" else f"--{name}"
        if name in given and name not in taken:
            raise InputError(f"--kind {kind} does not take {flag}. Leave it out.")
        if name not in given and name in taken and taken[name].default is Parameter.empty:
            raise InputError(f"--kind {kind} needs {flag}.")
    out = out or Path(f"{file_name(kind, *given.values())}.svg")
    form = out.suffix[1:].lower()
    if form not in ("svg", "png", "pdf", "csv"):
        raise InputError(f"--out is {out}. Give a name that ends in .svg, .png, .pdf or .csv.")
    with open_store(context).pinned() as store:
        drawing = KINDS[kind](store, **given)
    _write(out, drawing.render(form))


@app.command()
def report(
    context: typer.Context,
    comparison: ComparisonArgument,
    out: Annotated[
        Path,
        typer.Option(metavar="PATH", help="A folder for both files, or one .xlsx or .html file."),
    ] = Path(),
) -> None:
    """Write a comparison's tables and figures, as a workbook and as one HTML file.

    Example: kcdb report EURAMET.M.FF-K4.b --out reports
    """
    from kcdb.render.files import file_name
    from kcdb.render.report.document import report as gather

    forms, suffix = ("xlsx", "html"), out.suffix[1:].lower()
    if suffix in ("pdf", "docx", "doc", "xls", "htm", "csv", "ods") and not out.is_dir():
        raise InputError(f"--out is {out}. Give a folder, or a name that ends in .xlsx or .html.")
    gathered = gather(open_store(context), comparison)
    if suffix in forms:
        _write(out, gathered.render(suffix))
        return
    for form in forms:
        _write(out / f"{file_name(gathered.comparison)}.{form}", gathered.render(form))


def _write(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that a full disk cannot leave half of it."""
    draft = path.with_name(f".kcdb-{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Name another place with --out."
        ) from None
    say(f"Wrote {path}.")
