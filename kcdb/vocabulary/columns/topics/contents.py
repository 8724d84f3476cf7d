"""Budgets, stability, distortion, weighings and other facts of a report."""

from typing import Any

from kcdb.vocabulary.columns.kinds import date, flag, integer, number, quantity, text, uncertainty

_LAMBDA: dict[str, Any] = {"unit_column": "lambda_unit"}

COLUMNS = [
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
