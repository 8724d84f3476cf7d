"""The command that looks into a comparison's link."""

import typer

from kcdb.cli.common import (
    ArtefactOption,
    AtOption,
    ComparisonArgument,
    Format,
    FormatOption,
    emit,
    open_store,
)

app = typer.Typer()

_FIGURES = ("offset", "offset_u", "link_offset", "shift", "shift_u")


@app.command()
def links(
    context: typer.Context,
    comparison: ComparisonArgument,
    artefact: ArtefactOption = None,
    at: AtOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show each link lab's offset, their consistency, and the DoEs' shift without that lab.

    Example: kcdb links EURAMET.M.FF-K4.b
    """
    rows = open_store(context).links(comparison, at=at, artefact=artefact)
    relative = rows["offset_ppm"].null_count() == 0
    figures = [f"{name}_ppm" for name in _FIGURES] if relative else [*_FIGURES, "unit"]
    if rows.height or form is not Format.TABLE:
        test = ("chi2", "dof", "p_value", "verdicts_changed")
        emit(rows, form, ("artefact", "point", "lab", "run", *figures, *test))
