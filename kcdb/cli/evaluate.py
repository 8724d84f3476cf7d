"""``kcdb evaluate``."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from kcdb.cli.common import Format, FormatOption, emit
from kcdb.errors import InputError
from kcdb.stats.estimators import DEFAULT, NAMES

app = typer.Typer()


def _column(holds: str) -> Any:
    return typer.Option(metavar="COL", help=f"Header or number of the column of {holds}.")


@app.command()
def evaluate(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of results.")],
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"{', '.join(NAMES)} or all. Default: {DEFAULT}."),
    ] = None,
    pairs: Annotated[bool, typer.Option("--pairs", help="Compare the labs in pairs.")] = False,
    reference: Annotated[
        float | None, typer.Option(metavar="X", help="A reference value given from outside.")
    ] = None,
    reference_u: Annotated[
        float | None, typer.Option(metavar="U", help="That value's standard uncertainty.")
    ] = None,
    reference_lab: Annotated[
        str | None, typer.Option(metavar="LAB", help="Take this lab's results as the reference.")
    ] = None,
    between_lab: Annotated[
        bool, typer.Option(help="Whether U(d) includes the method's between-lab variance.")
    ] = True,
    leave_one_out: Annotated[
        bool, typer.Option("--leave-one-out", help="Compare each lab with the others' value.")
    ] = False,
    inside: Annotated[
        str,
        typer.Option(
            metavar="RULE",
            help="correlated, or independent: u²(d) = u² + u²(ref) for included results too.",
        ),
    ] = "correlated",
    coverage: Annotated[
        float | None,
        typer.Option(metavar="P", help="Coverage probability. Default: k = 2; bootstrap 0.95."),
    ] = None,
    bootstrap: Annotated[
        bool, typer.Option("--bootstrap", help="Simulate U(d), using the degrees of freedom.")
    ] = False,
    replicates: Annotated[
        int | None,
        typer.Option(metavar="N", help="Random draws. Default: median 100000; bootstrap 10000."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The start of the random draws.")] = 1,
    k: Annotated[
        float | None,
        typer.Option("--k", metavar="K", help="Coverage factor of the file's uncertainties."),
    ] = None,
    table: Annotated[str | None, typer.Option(metavar="N", help="Which table or sheet.")] = None,
    page: Annotated[int | None, typer.Option(metavar="N", help="Which page of a PDF.")] = None,
    lab_column: Annotated[str | None, _column("labs")] = None,
    value_column: Annotated[str | None, _column("values")] = None,
    u_column: Annotated[str | None, _column("standard uncertainties")] = None,
    expanded_u_column: Annotated[str | None, _column("expanded uncertainties")] = None,
    k_column: Annotated[str | None, _column("coverage factors")] = None,
    point_column: Annotated[str | None, _column("points")] = None,
    unit_column: Annotated[str | None, _column("units")] = None,
    include_column: Annotated[str | None, _column("include flags")] = None,
    dof_column: Annotated[str | None, _column("degrees of freedom")] = None,
    date_column: Annotated[str | None, _column("dates")] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The file's decimal mark: '.' or ','.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The file's encoding, such as cp1252.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Compute a reference value and degrees of equivalence from a file. Needs no store.

    The file needs the columns lab, value, and u (standard) or U (expanded) with k. It may have
    point, unit, include, dof and date.

    Example: kcdb evaluate results.csv --method dl
    """
    from kcdb import evaluation
    from kcdb.analysis.evaluation.tables import reading_tables
    from kcdb.render.rows import csv_blocks

    named = {
        "lab": lab_column,
        "value": value_column,
        "u": u_column,
        "expanded_u": expanded_u_column,
        "k": k_column,
        "point": point_column,
        "unit": unit_column,
        "include": include_column,
        "dof": dof_column,
        "date": date_column,
    }
    columns: dict[str, str | int] = {
        role: int(text) if text.isdecimal() else text
        for role, text in named.items()
        if text is not None
    }
    rows = evaluation.evaluate(
        file,
        method,
        reference=_reference(reference, reference_u, reference_lab),
        pairs=pairs,
        between_lab=between_lab,
        leave_one_out=leave_one_out,
        inside=inside,
        coverage=coverage,
        bootstrap=bootstrap,
        replicates=replicates,
        seed=seed,
        k=k,
        table=int(table) if table and table.isdecimal() else table,
        page=page,
        columns=columns or None,
        decimal=decimal,
        encoding=encoding,
    )
    if form is Format.CSV:
        sys.stdout.writelines(csv_blocks(rows))
    elif form is Format.JSON:
        emit(rows, form)
    else:
        for number, part in enumerate(reading_tables(rows)):
            if number:
                print()
            emit(part, form, part.columns)


def _reference(
    value: float | None, u: float | None, lab: str | None
) -> tuple[float, float] | str | None:
    if value is None and u is None:
        return lab
    if lab is not None:
        raise InputError(
            "two-references",
            "Give {--reference-lab}, or {--reference} with {--reference-u}, but not both.",
        )
    if value is None or u is None:
        raise InputError(
            "reference-without-u",
            "{--reference} and {--reference-u} go together. For an exact value, "
            "give {--reference-u=0}.",
        )
    return value, u
