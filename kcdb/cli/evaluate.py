"""The command ``evaluate``: a reference value and DoEs from one file."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from kcdb.cli.commands import App
from kcdb.cli.common import Format, FormatOption, emit
from kcdb.errors import InputError
from kcdb.stats.estimators import DEFAULT, NAMES
from kcdb.stats.methods import CALIBRATION

app = App()


def _reference_option(*flags: str, **more: Any) -> Any:
    return typer.Option(*flags, rich_help_panel="The reference value", **more)


def _doe_option(*flags: str, **more: Any) -> Any:
    return typer.Option(*flags, rich_help_panel="The DoEs and their uncertainties", **more)


def _draws_option(*flags: str, **more: Any) -> Any:
    return typer.Option(*flags, rich_help_panel="Simulation", **more)


def _file_option(*flags: str, **more: Any) -> Any:
    return typer.Option(*flags, rich_help_panel="Reading the file", **more)


def _column(holds: str) -> Any:
    return typer.Option(
        metavar="COL", help=f"The {holds}.", rich_help_panel="Columns, by header or by number"
    )


@app.command()
def evaluate(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of results.")],
    method: Annotated[
        str | None,
        _reference_option(
            metavar="NAME",
            help=f"{', '.join(NAMES)}, {CALIBRATION} or all. Default: {DEFAULT}.",
            autocompletion=lambda: [*NAMES, CALIBRATION, "all"],
        ),
    ] = None,
    reference: Annotated[
        float | None, _reference_option(metavar="X", help="A reference value given from outside.")
    ] = None,
    reference_u: Annotated[
        float | None, _reference_option(metavar="U", help="That value's standard uncertainty.")
    ] = None,
    reference_lab: Annotated[
        str | None,
        _reference_option(metavar="LAB", help="Take this lab's results as the reference."),
    ] = None,
    pairs: Annotated[bool, _doe_option("--pairs", help="Compare the labs in pairs.")] = False,
    coverage: Annotated[
        float | None,
        _doe_option(
            metavar="P",
            help="A coverage probability, which uses the degrees of freedom. Default: k = 2, or "
            "0.95 for the bootstrap.",
        ),
    ] = None,
    between_lab: Annotated[
        bool, _doe_option(help="Whether U(d) includes the between-lab variance (dark uncertainty).")
    ] = True,
    inside: Annotated[
        Literal["correlated", "independent"],
        _doe_option(help="independent: u²(d) = u² + u²(ref) for the included results too."),
    ] = "correlated",
    leave_one_out: Annotated[
        bool, _doe_option("--leave-one-out", help="Compare each lab with the others' value.")
    ] = False,
    bootstrap: Annotated[
        bool, _draws_option("--bootstrap", help="Simulate U(d), using the degrees of freedom.")
    ] = False,
    replicates: Annotated[
        int | None,
        _draws_option(
            metavar="N", help="Random draws. Default: 100000, or 10000 for the bootstrap."
        ),
    ] = None,
    seed: Annotated[int, _draws_option(metavar="N", help="The start of the random draws.")] = 1,
    k: Annotated[
        float | None,
        _file_option("--k", metavar="K", help="The coverage factor of the file's uncertainties."),
    ] = None,
    unit: Annotated[
        str | None, _file_option("--unit", metavar="UNIT", help="The unit of the values.")
    ] = None,
    u_unit: Annotated[
        str | None,
        _file_option(
            metavar="UNIT", help="The unit of the uncertainties, such as mg, '% rel' or '% abs'."
        ),
    ] = None,
    period: Annotated[
        str | None,
        _file_option("--period", metavar="ANGLE", help='For phases: their period, as "360 deg".'),
    ] = None,
    table: Annotated[str | None, _file_option(metavar="N", help="Which table or sheet.")] = None,
    page: Annotated[int | None, _file_option(metavar="N", help="Which page of a PDF.")] = None,
    decimal: Annotated[
        str | None, _file_option(metavar="MARK", help='The decimal mark: "." or ",".')
    ] = None,
    encoding: Annotated[
        str | None, _file_option(metavar="NAME", help="The file's encoding, such as cp1252.")
    ] = None,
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
    artefact_column: Annotated[str | None, _column("artefacts")] = None,
    reference_column: Annotated[str | None, _column("reference value of each lab")] = None,
    reference_u_column: Annotated[str | None, _column("standard uncertainty of that")] = None,
    reference_expanded_u_column: Annotated[
        str | None, _column("expanded uncertainty of that")
    ] = None,
    value_imag_column: Annotated[str | None, _column("imaginary parts")] = None,
    u_imag_column: Annotated[str | None, _column("uncertainties of those")] = None,
    r_imag_column: Annotated[str | None, _column("correlations of the two parts")] = None,
    phase_column: Annotated[str | None, _column("phases, beside magnitudes")] = None,
    phase_u_column: Annotated[str | None, _column("uncertainties of the phases")] = None,
    r_phase_column: Annotated[str | None, _column("correlations of magnitude and phase")] = None,
    response_column: Annotated[str | None, _column("responses, for a calibration line")] = None,
    response_u_column: Annotated[str | None, _column("standard uncertainties of those")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Compute a reference value and degrees of equivalence from a file.

    It needs no store. The file needs the columns lab, value, and u (standard) or U (expanded)
    with k. It may have point, unit, include, dof and date.

    Example: kcdb evaluate results.csv --method dl
    """
    from kcdb import evaluation
    from kcdb.analysis.evaluation.tables import reading_tables, shown_columns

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
        "artefact": artefact_column,
        "reference": reference_column,
        "reference_u": reference_u_column,
        "reference_expanded_u": reference_expanded_u_column,
        "value_imag": value_imag_column,
        "u_imag": u_imag_column,
        "r_imag": r_imag_column,
        "phase": phase_column,
        "phase_u": phase_u_column,
        "r_phase": r_phase_column,
        "response": response_column,
        "response_u": response_u_column,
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
        unit=unit,
        u_unit=u_unit,
        period=period,
    )
    if form is not Format.TABLE:
        emit(rows, form)
    else:
        for number, part in enumerate(reading_tables(rows)):
            if number:
                print()
            emit(part, form, shown_columns(part))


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
