"""Printed values and their audit."""

from kcdb.vocabulary.columns.kinds import flag, integer, quantity, text, uncertainty

COLUMNS = [
    integer("published_id", "A printed value, within a comparison."),
    text("section", "Where a number from the text stands."),
    text("side_point", "A point that only this table has."),
    text("lab_of", "The lab's comparison, if it is another."),
    text("other_lab", "The second lab of a printed pair or a correlation."),
    text("other_run", "The second lab's run."),
    integer("other_entry_id", "The second lab's entry."),
    text("other_lab_as_printed", "The second lab's name in the source."),
    text("other_lab_of", "The second lab's comparison, if it is another."),
    text("unprinted", "An input that the value needs and the source lacks."),
    quantity("printed", "The printed number."),
    text("printed_text", "The printed number's text."),
    quantity("printed_step", "What the last digit of printed is worth."),
    quantity("computed", "The recomputed number.", by="computed_u", unit_column=""),
    uncertainty(
        "computed_u", "The standard uncertainty of computed.", "Computed <i>u</i>", unit_column=""
    ),
    text("computed_unit", "The unit of computed, if it is another."),
    quantity("tolerance", "The difference that rounding can explain."),
    integer("finding", "Values that differ for one cause share this number."),
    flag("is_consequence", "Whether it follows from another wrong value."),
    text("cause", "Why it differs."),
    text("inferred", "The inferred inputs that it rests on."),
    integer("values", "The number of values."),
    text("tables", "The tables concerned."),
    integer("agrees", "The number that agree."),
    integer("rounding", "The number that differ within rounding."),
    integer("differs", "The number that differ."),
    integer("not_checkable", "The number that cannot be checked."),
    integer("unreadable", "The number that cannot be read."),
]
