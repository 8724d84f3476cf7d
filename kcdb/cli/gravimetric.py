"""``kcdb gravimetric``."""

from pathlib import Path
from typing import Annotated

import typer

from kcdb.cli.common import Format, FormatOption, emit

app = typer.Typer()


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
