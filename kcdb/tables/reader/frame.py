"""One table's results as the frame that an evaluation takes."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from kcdb.tables.reader.results import Reader, Results


def _point_names(
    artefacts: Sequence[str], labels: Sequence[str], results: Results
) -> list[str | None]:
    """Join artefacts and points in the order of their columns. A lab's own artefact is none."""
    if results.measures.reference or not any(artefacts):
        return [label or None for label in labels]
    point, artefact = (results.segments[0].get(key) for key in ("point", "artefact"))
    step = -1 if point and artefact and point.column_number < artefact.column_number else 1
    return [
        ", ".join(filter(None, names[::step])) or None
        for names in zip(artefacts, labels, strict=True)
    ]


def as_frame(reader: Reader, results: Results) -> pl.DataFrame:
    measures, cells, count = results.measures, results.cells, len(results.places)
    places, entries = pl.Series(np.array(results.places)), pl.Series(np.array(results.entries))
    artefacts = [artefact for artefact, _ in reader.places]
    labels = [reader.points[place].label for place in reader.places]
    points = _point_names(artefacts, labels, results)
    units = pl.repeat(None, count, dtype=pl.String, eager=True)
    if (first := measures.units[0]).text or measures.units.count(first) < count:
        units = pl.Series([unit.text or None for unit in measures.units], dtype=pl.String)
    dates = results.date_texts
    if any(results.dates):
        dates = [day.isoformat() if day else None for day in results.dates]
    reference = measures.reference or (np.full(count, np.nan),) * 2
    below, above = measures.interval or (np.full(count, np.nan),) * 2
    return pl.DataFrame(
        {
            "point": pl.Series(points, dtype=pl.String).gather(places),
            "lab": pl.Series([reader.roster.spelling(lab) for lab, _ in reader.entries]).gather(
                entries
            ),
            "value": measures.value,
            "u": measures.u,
            "unit": units,
            "include": pl.Series(results.include, dtype=pl.Boolean),
            "dof": pl.Series(results.dof, dtype=pl.Float64),
            "date": pl.Series(dates, dtype=pl.String),
            "row": pl.Series(
                cells["value"].joined(lambda part: part.row_numbers()), dtype=pl.Int64
            ),
            "artefact": pl.Series([name or None for name in artefacts], dtype=pl.String).gather(
                places
            ),
            "own_reference": pl.Series(reference[0], nan_to_null=True),
            "own_reference_u": pl.Series(reference[1], nan_to_null=True),
            "u_neg": pl.Series(below / measures.k, nan_to_null=True),
            "u_pos": pl.Series(above / measures.k, nan_to_null=True),
        }
    )
