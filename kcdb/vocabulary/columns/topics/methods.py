"""What a recipe states about its method."""

from kcdb.vocabulary.columns.kinds import date, flag, integer, number, text

COLUMNS = [
    text("reference_method", "The recipe's reference.method."),
    text("relative_to", "auto, reference, nominal or none."),
    flag("scatter", "reference.scatter"),
    integer("seed", "reference.seed"),
    integer("replicates", "reference.replicates"),
    number("same_lab_correlation", "reference.same_lab_correlation"),
    text("doe_inside", "doe.inside"),
    text("doe_outside", "doe.outside"),
    flag("between_lab", "doe.between_lab"),
    flag("leave_one_out", "doe.leave_one_out"),
    date("drift_to", "drift.to"),
    text("drift_added_to", "drift.added_to"),
    number("overall_correlation", "overall.correlation"),
    flag("stability_from_repeats", "Whether the instability comes from repeats."),
    integer("figure_id", "A number that the recipe states."),
    flag("is_relative", "Whether it is a fraction of the measurand."),
    text("input", "An input that the report does not print."),
    text("reason", "Why it was done or assumed."),
    integer("other_lab_id", "The second lab of a correlation."),
    number("r", "The correlation coefficient.", "<i>r</i>"),
]
