"""Know a table that kcdb wrote. Its inputs stand among answers that have the same names."""

from dataclasses import replace

from kcdb.errors import InputError
from kcdb.formats.columns import Column, Layout
from kcdb.vocabulary.header_words import read_heading

_OF_EVALUATE = {"lab", "value", "value_u", "d_u", "reference_u", "method", "convention"}
_OF_DOE = {"comparison", "lab", "d", "u", "expanded_u", "basis", "origin"}
# The columns that are inputs, each with the header that says what it holds.
_PLACE = {"point": "point", "lab": "lab", "unit": "unit"}
_RESULTS = {**_PLACE, "date": "date", "value": "value", "value_u": "u", "included": "include"}
_RESULTS |= {"value_imag": "value_imag", "value_u_imag": "u_imag", "value_r_imag": "r_imag"}
_RESULTS |= {"response": "response", "response_u": "response_u"}
_OWN_REFERENCES = {"reference": "x_ref", "reference_u": "u_ref"}
_DEGREES = {**_PLACE, "artefact": "artefact", "d": "d", "u": "u"}
_DEGREES |= {"d_imag": "value_imag", "u_imag": "u_imag", "r_imag": "r_imag"}


def only_inputs(layout: Layout, named: set[int]) -> Layout:
    """Empty the columns of answers in the output of ``evaluate`` or ``doe``, unless ``named``."""
    cells = {column.heading.text: column.cells for column in layout.columns}
    if cells.keys() >= _OF_EVALUATE:
        _refuse_several_methods(layout, set(cells["method"]))
        has_own = any("own artefact" in convention for convention in cells["convention"])
        inputs = _RESULTS | (_OWN_REFERENCES if has_own else {})
        if "true" not in cells.get("included", ()):  # the reference value was given
            del inputs["included"]
    elif cells.keys() >= _OF_DOE:
        inputs = _DEGREES
    else:
        return layout

    def as_input(column: Column) -> Column:
        header = inputs.get(column.heading.text, "")
        if header and any(column.cells):
            return replace(column, heading=read_heading(header), parts=(header,))
        empty = ("",) * len(column.cells)
        return replace(column, heading=read_heading(""), cells=empty, numeric=False)

    columns = [column if column.index in named else as_input(column) for column in layout.columns]
    return replace(layout, columns=columns)


def _refuse_several_methods(layout: Layout, methods: set[str]) -> None:
    if len(methods) > 1:
        raise InputError(
            "output-of-several-methods",
            "{table} holds each result once for each of several methods. Keep the rows of one.",
            table=layout.grid.name,
        )
