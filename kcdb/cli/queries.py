"""The commands that read degrees of equivalence from a snapshot."""

from typing import TYPE_CHECKING, Annotated

import typer

from kcdb.cli.common import (
    BASIS_HELP,
    ArtefactOption,
    AtOption,
    Basis,
    ComparisonArgument,
    CoverageOption,
    FamilyOption,
    Format,
    FormatOption,
    LabOption,
    emit,
    open_store,
)

if TYPE_CHECKING:
    import polars as pl

app = typer.Typer()

ReleaseOption = Annotated[
    int | None,
    typer.Option(metavar="YEAR", help="A release of a continuing comparison. [default: latest]"),
]
BodyOption = Annotated[str | None, typer.Option(help="Only this organising body, such as APMP.")]
AreaOption = Annotated[str | None, typer.Option(help="Only this area or branch: M, M.P, RI(II).")]
KindOption = Annotated[str | None, typer.Option(help="Only key, supplementary or pilot ones.")]
SearchOption = Annotated[
    str | None, typer.Option(help="Only those with all these words in their identifier or title.")
]

_DEGREE = ("d", "expanded_u", "unit", "d_ppm", "expanded_u_ppm", "en")


def pair_columns(rows: "pl.DataFrame", *first: str) -> list[str]:
    """Choose the columns that tell these pairs apart, and the relative figures if all have them."""
    figures = _DEGREE[3:] if rows["d_ppm"].null_count() == 0 else _DEGREE
    alike = rows.select("point", "lab_a", "lab_b", "path").is_duplicated().any()
    telling = ("artefact_a", "run_a", "run_b") if alike else ()
    return [*first, *telling, *figures, "equivalent", "path", "release"]


@app.command()
def comparisons(
    context: typer.Context,
    body: BodyOption = None,
    area: AreaOption = None,
    kind: KindOption = None,
    search: SearchOption = None,
    release: ReleaseOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """List the comparisons, by family.

    Example: kcdb comparisons --body APMP --area M.P
    """
    rows = open_store(context).comparisons(
        body=body, area=area, kind=kind, search=search, release=release
    )
    shown = "comparison family linked_to status release method labs points title"
    emit(rows, form, shown.split())


@app.command()
def labs(
    context: typer.Context, release: ReleaseOption = None, form: FormatOption = Format.TABLE
) -> None:
    """List the labs, with their other names.

    Example: kcdb labs --format csv
    """
    rows = open_store(context).labs(release=release)
    emit(rows, form, rows.columns)


@app.command()
def results(
    context: typer.Context,
    comparison: ComparisonArgument,
    artefact: ArtefactOption = None,
    at: AtOption = None,
    lab: LabOption = None,
    release: ReleaseOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show a comparison's inputs and the cells that they come from.

    Example: kcdb results CCM.P-K1.c --at "4 MPa"
    """
    rows = open_store(context).results(
        comparison, artefact=artefact, at=at, lab=lab, release=release
    )
    shown = "artefact point lab run kind value u unit value_text u_text table source_row"
    emit(rows, form, shown.split())


@app.command()
def reference(
    context: typer.Context,
    comparison: ComparisonArgument,
    artefact: ArtefactOption = None,
    at: AtOption = None,
    release: ReleaseOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show a comparison's reference values, with their standard uncertainty and χ² test.

    Example: kcdb reference EURAMET.M.FF-K4.b
    """
    rows = open_store(context).reference(comparison, artefact=artefact, at=at, release=release)
    shown = "artefact point value u unit chi2 dof p_value tau method release doubt"
    emit(rows, form, shown.split())


@app.command()
def doe(
    context: typer.Context,
    comparison: ComparisonArgument,
    artefact: ArtefactOption = None,
    at: AtOption = None,
    lab: LabOption = None,
    basis: Annotated[Basis | None, typer.Option(help=f"{BASIS_HELP} [default: linked]")] = None,
    coverage: CoverageOption = None,
    release: ReleaseOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show each lab's degree of equivalence in a comparison.

    Example: kcdb doe APMP.M.P-K1.c --at "4 MPa"
    """
    rows = open_store(context).doe(
        comparison,
        artefact=artefact,
        at=at,
        lab=lab,
        basis=basis and basis.value,
        coverage=coverage,
        release=release,
    )
    emit(rows, form, ("artefact", "point", "lab", "run", *_DEGREE, "basis", "origin", "release"))


@app.command()
def equivalence(
    context: typer.Context,
    a: Annotated[str, typer.Argument(metavar="LAB", help="The first lab, by any of its names.")],
    b: Annotated[str, typer.Argument(metavar="OTHER_LAB", help="The lab that is subtracted.")],
    family: FamilyOption = None,
    at: AtOption = None,
    basis: Annotated[Basis, typer.Option(help=BASIS_HELP)] = Basis.LINKED,
    coverage: CoverageOption = None,
    release: ReleaseOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Compare two labs, within a comparison or across linked ones.

    Example: kcdb equivalence KRISS IPQ --at "20 L"
    """
    rows = open_store(context).equivalence(
        a, b, family=family, at=at, basis=basis.value, coverage=coverage, release=release
    )
    if rows.height or form is not Format.TABLE:
        emit(rows, form, pair_columns(rows, "point", "lab_a", "lab_b"))


@app.command()
def matrix(
    context: typer.Context,
    comparison: ComparisonArgument,
    at: AtOption = None,
    artefact: ArtefactOption = None,
    basis: Annotated[Basis, typer.Option(help=BASIS_HELP)] = Basis.LINKED,
    coverage: CoverageOption = None,
    release: ReleaseOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show every pair of labs in a comparison's family, at one point.

    Example: kcdb matrix CCM.P-K1.c --at "4 MPa" --format csv
    """
    rows = open_store(context).matrix(
        comparison, at=at, artefact=artefact, basis=basis.value, coverage=coverage, release=release
    )
    emit(rows, form, pair_columns(rows, "lab_a", "lab_b"))


@app.command()
def explain(
    context: typer.Context,
    comparison: ComparisonArgument,
    lab: Annotated[str, typer.Option(help="A lab, by any of its names.")],
    at: AtOption = None,
    artefact: ArtefactOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show the steps from a lab's source cell to its linked DoE. u is a standard uncertainty.

    Example: kcdb explain EUROMET.M.P-K2 --lab BEV --at "4 MPa"
    """
    rows = open_store(context).explain(comparison, lab=lab, at=at, artefact=artefact)
    varying = [name for name in ("artefact", "run") if rows[name].n_unique() > 1]
    emit(rows, form, (*varying, "step", "value", "u", "unit", "detail"))


@app.command()
def history(
    context: typer.Context,
    lab: Annotated[str, typer.Argument(metavar="LAB", help="A lab, by any of its names.")],
    family: FamilyOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show a lab's degrees of equivalence in all comparisons, oldest first.

    Example: kcdb history NMIA
    """
    rows = open_store(context).history(lab, family=family)
    emit(
        rows, form, ("date", "release", "comparison", "artefact", "point", "run", *_DEGREE, "basis")
    )


@app.command()
def sql(
    context: typer.Context,
    query: Annotated[str, typer.Argument(metavar="QUERY", help="One SELECT, in DuckDB's SQL.")],
    form: FormatOption = Format.TABLE,
) -> None:
    """Run a read-only query over the snapshot's tables and views.

    Example: kcdb sql "SELECT comparison, lab, en FROM doe WHERE basis = 'own' AND abs(en) > 1"
    """
    emit(open_store(context).sql(query), form)
