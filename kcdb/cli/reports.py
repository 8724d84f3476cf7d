"""The commands that audit a report and show its other content."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kcdb.cli.common import (
    ArtefactOption,
    AtOption,
    ComparisonArgument,
    Format,
    FormatOption,
    LabOption,
    emit,
    open_store,
)

if TYPE_CHECKING:
    import polars as pl

app = typer.Typer()


class ClaimBasis(StrEnum):
    LINKED = "linked"
    OWN = "own"


def _show(rows: "pl.DataFrame", form: Format, columns: str) -> None:
    if rows.height or form is not Format.TABLE:
        emit(rows, form, columns.split())


@app.command()
def audit(
    context: typer.Context,
    comparison: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="A comparison. Default: all of them.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Show every value.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if any differs.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show the printed numbers that do not follow from their report's own inputs.

    Example: kcdb audit EURAMET.M.FF-K4.b
    """
    from kcdb.render.audit import summary_text, values_table

    store = open_store(context)
    if form is Format.TABLE and not everything:
        rows, tables = store.audit_summary(comparison)
        sys.stdout.write(summary_text(rows, tables))
    else:
        rows = store.audit(comparison, all=everything)
        if form is Format.TABLE:
            sys.stdout.write(values_table(rows))
        else:
            emit(rows, form)
    if strict and (rows["status"] == "differs").any():
        raise typer.Exit(1)


@app.command()
def budget(
    context: typer.Context,
    comparison: ComparisonArgument,
    artefact: ArtefactOption = None,
    at: AtOption = None,
    lab: LabOption = None,
    detail: Annotated[bool, typer.Option("--detail", help="Show each component.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Recombine each lab's uncertainty budget, and show its dominant source.

    Example: kcdb budget EURAMET.M.FF-K4.b --lab SP --detail
    """
    rows = open_store(context).budget(comparison, artefact=artefact, at=at, lab=lab, detail=detail)
    if form is Format.TABLE:
        rows = rows.with_columns(rows["share" if detail else "dominant_share"].round(2))
    totals = "combined_u stated_u status result_u unit dominant dominant_share stated_dominant"
    _show(rows, form, f"artefact point lab run {'component u unit share' if detail else totals}")


@app.command()
def cmc(
    context: typer.Context,
    comparison: ComparisonArgument,
    artefact: ArtefactOption = None,
    at: AtOption = None,
    lab: LabOption = None,
    basis: Annotated[
        ClaimBasis | None, typer.Option(help="Which DoE counts. Default: linked, where it exists.")
    ] = None,
    claim: Annotated[
        str | None, typer.Option(metavar="U", help='Try this claim, at k = 2: "50 ppm", "1 mL".')
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show whether a comparison supports its labs' CMC claims, and the smallest that it would.

    Example: kcdb cmc EURAMET.M.FF-K4.b
    """
    rows = open_store(context).cmc(
        comparison, artefact=artefact, at=at, lab=lab, basis=basis and basis.value, claim=claim
    )
    names = [f"{name}_expanded_u" for name in ("result", "smallest", "claim")]
    relative = rows["smallest_expanded_u_ppm"].null_count() == 0
    figures = [f"{name}_ppm" for name in names] if relative else [*names, "unit"]
    _show(rows, form, f"artefact point lab run basis en {' '.join(figures)} supported")


@app.command()
def stability(
    context: typer.Context,
    comparison: ComparisonArgument,
    artefact: ArtefactOption = None,
    at: AtOption = None,
    lab: LabOption = None,
    detail: Annotated[bool, typer.Option("--detail", help="Show each dated result.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show an artefact's change and drift rate, from the labs that measured it more than once.

    Example: kcdb stability EUROMET-881
    """
    store = open_store(context)
    rows = store.stability(comparison, artefact=artefact, at=at, lab=lab, detail=detail)
    if detail:
        shown = "run date value expanded_u fitted"
    else:
        shown = "results first_date last_date change stability_u drift_per_year drift_per_year_u"
        shown += " stated_drift_per_year"
        if form is Format.TABLE:
            # Two results give a rate but no uncertainty to round it by.
            rows = rows.with_columns(rows["drift_per_year"].round_sig_figs(3))
    _show(rows, form, f"artefact point lab {shown} unit")


@app.command()
def distortion(
    context: typer.Context,
    comparison: ComparisonArgument,
    artefact: ArtefactOption = None,
    lab: LabOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Fit a pressure balance's S₀ and λ to each lab's results, beside the reported ones.

    Example: kcdb distortion EUROMET-881
    """
    rows = open_store(context).distortion(comparison, artefact=artefact, lab=lab)
    of_lambda = "lambda reported_lambda en_lambda lambda_unit"
    _show(rows, form, f"artefact lab run points s0 reported_s0 en_s0 unit {of_lambda}")


@app.command()
def attributes(
    context: typer.Context,
    comparison: ComparisonArgument,
    lab: LabOption = None,
    topic: Annotated[
        str | None, typer.Option(help="Only this topic, such as participation or ambient.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show who took part and when, and their methods, ambient conditions and equipment.

    Example: kcdb attributes EURAMET.M.FF-K4.b --lab IPQ
    """
    rows = open_store(context).attributes(comparison, lab=lab, topic=topic)
    _show(rows, form, "lab run topic name text unit table main_text")


@app.command()
def gravimetric(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table with a row per weighing.")],
    expansion: Annotated[
        str, typer.Option(metavar="GAMMA", help='The vessel\'s cubic expansion: "9.9e-6 /K".')
    ],
    weights_density: Annotated[
        str, typer.Option(metavar="RHO", help="The density of the balance's weights.")
    ] = "8000 kg/m³",
    reference_temperature: Annotated[
        str, typer.Option(metavar="T", help="The temperature that the volume is given at.")
    ] = "20 °C",
    meniscus: Annotated[
        str, typer.Option(metavar="V", help="A correction that is added to each volume.")
    ] = "0 mL",
    u: Annotated[
        list[str] | None,
        typer.Option(
            "--u", metavar="NAME=U", help='A standard uncertainty, as "mass=0.02 g". Repeat it.'
        ),
    ] = None,
    show_budget: Annotated[
        bool, typer.Option("--budget", help="Show the uncertainty budget of the mean.")
    ] = False,
    table: Annotated[str | None, typer.Option(metavar="N", help="Which table or sheet.")] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The file's decimal mark: '.' or ','.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The file's encoding, such as cp1252.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Compute a vessel's volume from weighings of water (ISO 4787). Needs no store.

    The columns are filled and empty (or mass) and water temperature, with air density or else air
    temperature, pressure and humidity. Give each its unit, as in "filled / g".

    Example: kcdb gravimetric weighings.csv --expansion "9.9e-6 /K" --u "mass=0.2 mg"
    """
    from kcdb.fields.gravimetric import volumes
    from kcdb.fields.gravimetric.weighings import read_weighings, stated, uncertainties

    options = {
        "expansion": expansion,
        "weights_density": weights_density,
        "reference_temperature": reference_temperature,
        "meniscus": meniscus,
    }
    constants = {name: stated(name, text) for name, text in options.items()}
    weighings = read_weighings(file, table=table, decimal=decimal, encoding=encoding)
    found = volumes.evaluate(weighings, constants, uncertainties(u or []))
    if show_budget:
        rows = found.budget
        if form is Format.TABLE:
            rounded = rows["share"].round(2), rows["sensitivity"].round_sig_figs(3)
            rows = rows.with_columns(rounded)
        emit(rows, form, rows.columns)
    else:
        rows = found.volumes
        if form is Format.TABLE:
            densities = rows["water_density"].round(4), rows["air_density"].round(4)
            rows = rows.with_columns(*densities, rows["dof"].round(1), rows["difference"].round(6))
        emit(rows, form, rows.columns)
