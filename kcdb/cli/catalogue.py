"""The commands for a mirror's index, releases and fetched CMC claims."""

from typing import Annotated

import typer

from kcdb.cli.common import ComparisonArgument, Format, FormatOption, LabOption, emit, open_store
from kcdb.cli.queries import AreaOption, BodyOption, KindOption, SearchOption

app = typer.Typer()

_AnyComparison = Annotated[
    str | None, typer.Argument(metavar="[ID]", help="A comparison's identifier. [default: all]")
]


@app.command()
def index(
    context: typer.Context,
    missing: Annotated[bool, typer.Option("--missing", help="Only those without results.")] = False,
    body: BodyOption = None,
    area: AreaOption = None,
    kind: KindOption = None,
    search: SearchOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """List the comparisons of an ingested index, and which of them lack results.

    Example: kcdb index --missing --area M.P
    """
    rows = open_store(context).index(
        missing=missing, body=body, area=area, kind=kind, search=search
    )
    emit(rows, form, ("comparison", "has_results", "status", "years", "pilot", "title", "doi"))


@app.command()
def releases(
    context: typer.Context, comparison: _AnyComparison = None, form: FormatOption = Format.TABLE
) -> None:
    """List the releases in the BIPM's XML, with published and recomputed reference values.

    Example: kcdb releases "BIPM.RI(II)-K1.Ge-68"
    """
    shown = "release value u unit does computed computed_u computed_unit doubt doi note"
    first = [] if comparison else ["comparison"]
    emit(open_store(context).releases(comparison), form, [*first, *shown.split()])


@app.command()
def submissions(
    context: typer.Context,
    comparison: ComparisonArgument,
    lab: LabOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """List the submissions in the BIPM's XML, with recomputed and published DoEs.

    Example: kcdb submissions "BIPM.RI(II)-K1.Ge-68"
    """
    shown = "lab year value u unit in_reference has_doe d expanded_u published_d"
    shown += " published_expanded_u linked_comparison note"
    emit(open_store(context).submissions(comparison, lab=lab), form, shown.split())


@app.command()
def doubts(
    context: typer.Context, comparison: _AnyComparison = None, form: FormatOption = Format.TABLE
) -> None:
    """List what cannot be read, is missing or looks wrong in the BIPM's XML.

    Example: kcdb doubts "BIPM.RI(II)-K1.Tb-161"
    """
    shown = ("comparison", "about", "release", "source_row", "doubt")
    emit(open_store(context).doubts(comparison), form, shown)


@app.command()
def claims(
    context: typer.Context,
    comparison: _AnyComparison = None,
    lab: LabOption = None,
    search: Annotated[
        str | None, typer.Option(help="Only claims with all these words in their description.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """List the fetched CMC claims, or check those in a comparison's range against it.

    Example: kcdb claims CCM.P-K1.c --lab PTB --search gas
    """
    rows = open_store(context).claims(comparison, lab=lab, search=search)
    shown = ["lab", "code", "quantity", "subject", "nuclide", "range", "claim"]
    if comparison:
        shown += ["artefact", "point", "smallest_expanded_u", "unit", "verdict", "note"]
    emit(rows, form, shown)
