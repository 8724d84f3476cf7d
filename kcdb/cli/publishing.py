"""The commands that plot, write reports and serve."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from kcdb.cli.commands import App
from kcdb.cli.common import (
    Format,
    FormatOption,
    SnapshotOption,
    argument,
    emit,
    open_store,
    option,
    say,
)
from kcdb.vocabulary.parameters import SHARED, Meaning

app = App()

Kind = Literal[
    "equivalence",
    "results",
    "points",
    "drift",
    "matrix",
    "budget",
    "history",
    "pair",
    "plane",
    "residuals",
    "review",
]


@app.command()
def plot(
    context: typer.Context,
    comparison: Annotated[
        str | None,
        argument(Meaning("A comparison, or else give --lab.", "ID"), optional=True),
    ] = None,
    kind: Annotated[Kind, typer.Option(help="What to draw.")] = "equivalence",
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="An .svg, .png or .pdf file, or .csv for its rows. Default: an SVG file here.",
        ),
    ] = None,
    artefact: Annotated[str | None, option("artefact")] = None,
    at: Annotated[str | None, option("at")] = None,
    lab: Annotated[str | None, option("lab")] = None,
    other_lab: Annotated[str | None, option("other_lab")] = None,
    family: Annotated[str | None, option("family")] = None,
    basis: Annotated[str | None, option("basis")] = None,
    coverage: Annotated[float | None, option("coverage")] = None,
    release: Annotated[int | None, option("release")] = None,
    claims: Annotated[Path | None, option("claims")] = None,
    code: Annotated[str | None, option("code")] = None,
    table: Annotated[str | None, option("table")] = None,
    rule: Annotated[str | None, option("rule")] = None,
    use: Annotated[str | None, option("use")] = None,
    ignore: Annotated[str | None, option("ignore")] = None,
    snapshot: SnapshotOption = None,
) -> None:
    """Draw a graph of equivalence, or another plot.

    Example: kcdb plot CCM.P-K1.c --at "4 MPa" --out graph.pdf
    """
    from kcdb.render.files import make_plot
    from kcdb.vocabulary.paths import file_name

    options = {
        "comparison": comparison,
        "artefact": artefact,
        "at": at,
        "lab": lab,
        "other_lab": other_lab,
        "family": family,
        "basis": basis,
        "coverage": coverage,
        "release": release,
        "code": code,
    }
    out = out or Path(f"{file_name(kind, *options.values())}.svg")
    of_review = {"claims": claims, "table": table, "rule": rule, "use": use, "ignore": ignore}
    make_plot(open_store(context).at_snapshot(snapshot), kind, out, **options, **of_review)
    say(f"Wrote {out}.")


@app.command()
def report(
    context: typer.Context,
    comparison: Annotated[str, argument(SHARED["comparison"])],
    out: Annotated[
        Path,
        typer.Option(
            metavar="PATH",
            help="A folder for all kinds, or one .docx, .xlsx or .html file.",
        ),
    ] = Path(),
    sections: Annotated[str | None, option("sections")] = None,
    text: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A Markdown file with your own words.")
    ] = None,
    template: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your Word document, with marks such as {{results}}."),
    ] = None,
    blind: Annotated[
        bool, typer.Option("--blind", help="Put codes in place of the labs' names.")
    ] = False,
    for_lab: Annotated[
        str | None, option("for", Meaning("As --blind, but uncover this lab.", "LAB"))
    ] = None,
    kcdb: Annotated[
        bool, typer.Option("--kcdb", help="Write only the workbook for the KCDB office.")
    ] = False,
    snapshot: SnapshotOption = None,
) -> None:
    """Write a comparison's report for Word and a browser, and its numbers for Excel.

    Example: kcdb report EURAMET.M.FF-K4.b --out reports
    """
    paths = open_store(context).report(
        comparison,
        out,
        snapshot=snapshot,
        sections=sections,
        text=text,
        template=template,
        blind=blind,
        for_lab=for_lab,
        kcdb=kcdb,
    )
    for path in paths:
        say(f"Wrote {path}.")


@app.command()
def notices(
    context: typer.Context,
    comparison: Annotated[str, argument(SHARED["comparison"])],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the letters.")] = Path(
        "notices"
    ),
    snapshot: SnapshotOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Write a letter to each lab with anomalous results, without their size or sign.

    Example: kcdb notices EURAMET.M.FF-K4.b --out notices
    """
    rows = open_store(context).notices(comparison, out, snapshot=snapshot)
    if rows.height or form is not Format.TABLE:
        emit(rows, form)


@app.command()
def serve(
    context: typer.Context,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where to listen.")] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 takes a free port.")
    ] = 8000,
    workers: Annotated[
        int, typer.Option(min=1, max=256, metavar="N", help="The number of processes.")
    ] = 1,
    prefix: Annotated[
        str, typer.Option(metavar="PATH", help="The site's path behind a proxy, such as /kcdb.")
    ] = "",
    allow_host: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A name that a proxy on this machine passes on. Repeat it for several.",
        ),
    ] = None,
    time_limit: Annotated[
        float,
        typer.Option(min=0.1, max=3600, metavar="SECONDS", help="For one uploaded table."),
    ] = 30,
    memory_limit: Annotated[
        int, typer.Option(min=1, max=10**6, metavar="MIB", help="For one uploaded table.")
    ] = 1024,
    access_log: Annotated[bool, typer.Option("--access-log", help="Log each request.")] = False,
) -> None:
    """Serve the web pages and the read-only API.

    If KCDB_TOKEN is set, every page and data route asks for that token.

    Example: kcdb serve --port 8080
    """
    from kcdb.web import serving
    from kcdb.web.settings import Settings

    settings = Settings(time_limit, memory_limit, prefix, tuple(allow_host or ()))
    serving.serve(context.obj, host, port, workers, settings, access_log)
