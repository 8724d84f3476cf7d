"""What labs measured, where it is printed, and the other facts of a report."""

from typing import Any

from kcdb.vocabulary.columns.kinds import (
    Column,
    date,
    flag,
    integer,
    number,
    quantity,
    text,
    uncertainty,
)

_LAMBDA: dict[str, Any] = {"unit_column": "lambda_unit"}

COLUMNS = [
    # Results and their sources.
    quantity("value", "A result, or the row's main number.", by="value_u u expanded_u"),
    uncertainty("value_u", "The standard uncertainty of value.", "<i>u</i>"),
    uncertainty("u", "The standard uncertainty of d, or else of value.", "<i>u</i>", has_ppm=True),
    number("k", "The coverage factor, or what a printed uncertainty was divided by.", "<i>k</i>"),
    number("dof", "Degrees of freedom.", "<i>ν</i>", digits=4),
    date("date", "When it was measured.", also="text"),
    flag("in_reference", "Whether it counts in the reference value.", "In the reference"),
    flag("included", "The same as in_reference.", "In the reference"),
    flag("has_doe", "Whether it receives a DoE.", "Has a DoE"),
    flag("in_pairs", "Whether it stands for its lab in pairs."),
    flag("in_link", "Whether it is one of several runs of its lab that the link names."),
    text("value_text", "The value as printed.", "Printed value"),
    text("u_text", "The uncertainty as printed.", "Printed uncertainty"),
    text("k_text", "The coverage factor as printed.", "Printed <i>k</i>"),
    text("date_text", "The date as printed.", "Printed date"),
    text("unit_text", "The unit as printed.", "Printed unit"),
    quantity("value_step", "What the last printed digit of value is worth."),
    quantity("u_step", "What the last printed digit of u is worth."),
    integer("source_id", "A source table, within a comparison."),
    text("file", "The source file's name."),
    Column("content", "bytes", "The file itself."),
    text("sha256", "The file's SHA-256.", "SHA-256"),
    text("table", "The table's label, or its number in a file.", also="integer"),
    integer("table_number", "Which table of the file."),
    text("label", "What the document calls the table."),
    text("document", "The short name of a second source."),
    text("citation", "The document that printed it."),
    integer("source_row", "The row or line in the source, from 1.", "Row"),
    integer("source_column", "The column in the source, from 1.", "Column"),
    integer("value_column", "The value's column; 0 for none."),
    integer("u_column", "The uncertainty's column; 0 for none.", "Uncertainty column"),
    integer("row", "A row of the table that was read."),
    integer("row_a", "The first lab's row."),
    integer("row_b", "The second lab's row."),
    integer("page", "The page of a file."),
    integer("line", "The line of a file."),
    text("caption", "A table's caption."),
    integer("rows", "The number of rows."),
    integer("columns", "The number of columns."),
    text("preview", "A table's first cells."),
    integer("marks", "The number of guesses in a draft."),
    text("recipe", "The recipe's file."),
    # What a results table may print beside a value and its uncertainty.
    quantity(
        "own_reference",
        "The reference value of the lab's own artefact.",
        "Reference value",
        by="own_reference_u",
    ),
    uncertainty(
        "own_reference_u", "Standard uncertainty of that reference value.", "<i>u</i>(reference)"
    ),
    uncertainty("systematic_u", "The part of u that stays with the lab."),
    text("systematic_u_text", "That part as printed."),
    text("own_reference_text", "That reference value as printed."),
    text("own_reference_u_text", "Its uncertainty as printed."),
    text("u_pos_text", "An asymmetric interval's upper part as printed."),
    # A complex result has these beside value and u, which are those of its real part.
    quantity(
        "value_imag", "The imaginary part of value.", "Imaginary part", by="value_u_imag u_imag"
    ),
    uncertainty("value_u_imag", "Its standard uncertainty.", "<i>u</i>(imaginary)"),
    number("value_r_imag", "The correlation of the parts of value.", "<i>r</i>", decimals=2),
    uncertainty("u_imag", "As u, for the imaginary part.", "<i>u</i>(imaginary)"),
    number("r_imag", "The correlation of the real and the imaginary part.", "<i>r</i>", decimals=2),
    number("response", "What the comparing instrument shows for the artefact.", by="response_u"),
    number("response_u", "Its standard uncertainty.", "<i>u</i>(response)", by="response_u"),
    *(
        column
        for name in ("value_imag", "u_imag", "r_imag", "response", "response_u")
        for column in (
            text(f"{name}_text", f"{name} as printed, or the number that it is made from."),
            number(f"{name}_step", f"What the last printed digit is worth in {name}."),
        )
    ),
    # Budgets, stability, distortion, weighings and other facts of a report.
    text("component", "A source of uncertainty."),
    integer("component_id", "A component's number."),
    integer("components", "The number of components."),
    number("share", "A part's share of the variance.", unit="fraction", decimals=2),
    number("sensitivity", "A component's sensitivity coefficient.", digits=3),
    text("value_unit", "The unit of a component's value."),
    uncertainty("combined_u", "The components in quadrature.", "Combined <i>u</i>"),
    uncertainty("stated_u", "The printed total.", "Stated <i>u</i>"),
    uncertainty("result_u", "The result's standard uncertainty.", "<i>u</i> of the result"),
    text("dominant", "The largest component.", "Largest component"),
    number(
        "dominant_share", "The largest component's share.", "Its share", unit="fraction", decimals=2
    ),
    text("stated_dominant", "The largest component, as the lab names it."),
    date("first_date", "The date of the first repeat."),
    date("last_date", "The date of the last repeat."),
    quantity("change", "The last repeat minus the first; in diff, what changed.", also="text"),
    uncertainty("stability_u", "The artefact's instability.", "Instability <i>u</i>"),
    quantity("drift_per_year", "The fitted drift rate.", by="drift_per_year_u", digits=3),
    uncertainty(
        "drift_per_year_u", "The standard uncertainty of drift_per_year.", "<i>u</i>(drift)"
    ),
    quantity("stated_drift_per_year", "The rate that the recipe states."),
    quantity("fitted", "The fitted line's value."),
    number("up_to_si", "The highest pressure that was fitted.", unit="Pa"),
    number("up_to_mpa", "The highest pressure that was fitted.", "Up to", unit="MPa"),
    quantity("s0", "S₀ in A = S₀(1 + λp).", "<i>S</i>₀", by="s0_u"),
    uncertainty("s0_u", "The standard uncertainty of s0.", "<i>u</i>(<i>S</i>₀)"),
    quantity("reported_s0", "The lab's own S₀.", "Reported <i>S</i>₀", by="reported_s0_u"),
    uncertainty("reported_s0_u", "The standard uncertainty of reported_s0."),
    number("en_s0", "En of s0 minus reported_s0.", "<i>E</i><sub>n</sub>(<i>S</i>₀)", decimals=2),
    number("lambda", "The distortion coefficient λ.", "<i>λ</i>", by="lambda_u", **_LAMBDA),
    uncertainty("lambda_u", "The standard uncertainty of lambda.", "<i>u</i>(<i>λ</i>)", **_LAMBDA),
    number(
        "reported_lambda",
        "The lab's own λ.",
        "Reported <i>λ</i>",
        by="reported_lambda_u",
        **_LAMBDA,
    ),
    uncertainty("reported_lambda_u", "The standard uncertainty of reported_lambda.", **_LAMBDA),
    number(
        "en_lambda",
        "En of lambda minus reported_lambda.",
        "<i>E</i><sub>n</sub>(<i>λ</i>)",
        decimals=2,
    ),
    text("lambda_unit", "The unit of λ.", "Unit of <i>λ</i>"),
    text("weighing", "A weighing's number, or mean."),
    number("mass", "The mass of the water.", unit="g"),
    number("water_density", "The water's density.", unit="kg/m³", decimals=4),
    number("air_density", "The air's density.", unit="kg/m³", decimals=4),
    quantity("reported", "The volume that the lab reports."),
    quantity("difference", "The reported volume minus the computed one.", decimals=6),
    integer("attribute_id", "A fact, within a comparison."),
    text("topic", "What its table is about, such as ambient."),
    text("text", "The fact as printed."),
    text("main_text", "What the main source says, where a second one disagrees."),
    flag("has_result", "Whether the lab has a result."),
]
