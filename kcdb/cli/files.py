"""The commands that need no store: ``tables``, ``draft``, ``form``, ``pin`` and ``gravimetric``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from kcdb.cli.commands import App
from kcdb.cli.common import Format, FormatOption, emit, say
from kcdb.errors import IngestError, InputError
from kcdb.messages import shell_word

app = App()

File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="PDF, DOCX, XLSX, XLS, ODS, CSV, HTML, Markdown, text or NCB."
    ),
]
Page = Annotated[int | None, typer.Option(metavar="N", help="Only the tables on this page.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="A text file's code page, such as cp1250.")
]


@app.command()
def tables(
    file: File,
    table: Annotated[
        str | None, typer.Option(metavar="N", help="Show every cell of this table or sheet.")
    ] = None,
    page: Page = None,
    encoding: Encoding = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """List the tables in a file, with page, caption, size and a preview.

    Example: kcdb tables report.pdf --page 11
    """
    from kcdb.tables import listing

    grids = listing.find_tables(file, table=table, page=page, encoding=encoding)
    if form is not Format.TABLE:
        emit(listing.summary(grids) if table is None else listing.cells(grids[0]), form)
        return
    sys.stdout.write("\n".join(listing.described(grid, whole=table is not None) for grid in grids))
    if table is None:
        say("\nShow one in full with --table N, or start a recipe with kcdb draft.")


@app.command()
def draft(
    file: File,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the recipe.")],
    table: Annotated[
        list[str] | None,
        typer.Option(metavar="N", help="Use this table or sheet. Repeat it for several."),
    ] = None,
    page: Page = None,
    encoding: Encoding = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an earlier draft.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Write a commented recipe for a report or a KCDB page, with a mark on each guess.

    Example: kcdb draft report.pdf --out my-comparison
    """
    from kcdb.ingestion.draft import recipes

    drafts = recipes.draft(file, out, table=table, page=page, encoding=encoding, force=force)
    emit(drafts, form)
    if drafts["marks"].sum():
        say("Check each line marked CONFIRM against the report, and delete its mark.")
    say("To see the numbers that would be stored, run:")
    say(f"  kcdb ingest --dry-run {shell_word(out)}")


@app.command("form")
def blank_forms(
    recipe: Annotated[Path, typer.Argument(metavar="RECIPE", help="A recipe, or its folder.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the forms.")] = Path(
        "forms"
    ),
    form: FormatOption = Format.TABLE,
) -> None:
    """Write a blank workbook for each lab, with the points, units and checks on its cells.

    Example: kcdb form my-comparison --out forms
    """
    from kcdb.ingestion.recipe import forms

    emit(forms.form(recipe, out), form)


@app.command()
def pin(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="Recipes, or folders that hold them at any depth."),
    ],
    accept_changes: Annotated[
        bool,
        typer.Option("--accept-changes", help="Also replace a pin that this kcdb does not meet."),
    ] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Write into a recipe which cells it reads, so that no later kcdb can read others.

    Comments and layout stay as they are. Run it again after a table or a block has changed.

    Example: kcdb pin my-comparison
    """
    from kcdb.jobs.ingest.pin import pin as pin_recipes

    failures: list[str] = []
    try:
        rows = pin_recipes(*paths, accept_changes=accept_changes)
    except IngestError as error:
        rows, failures = error.rows, error.failures
    if rows.height or form is not Format.TABLE:
        emit(rows, form, rows.columns)
    if set(rows["status"]) - {"unchanged"}:
        say("The preview is the first row that is read. Compare it with the original.")
    if failures:
        raise InputError("pin-failed", "{failures}", failures="\nError: ".join(failures))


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
        str | None, typer.Option(metavar="MARK", help='The decimal mark: "." or ",".')
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The file's encoding, such as cp1252.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Compute a vessel's volume from weighings of water (ISO 4787).

    The columns are filled and empty (or mass) and water temperature, with air density or else air
    temperature, pressure and humidity. Give each its unit, as in "filled / g".

    Example: kcdb gravimetric weighings.csv --expansion "9.9e-6 /K" --u "mass=0.2 mg"
    """
    from kcdb.fields.gravimetric import gravimetric as volumes_from

    rows = volumes_from(
        file,
        expansion=expansion,
        weights_density=weights_density,
        reference_temperature=reference_temperature,
        meniscus=meniscus,
        u=u,
        budget=show_budget,
        table=table,
        decimal=decimal,
        encoding=encoding,
    )
    emit(rows, form, rows.columns)
