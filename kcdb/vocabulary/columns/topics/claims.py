"""Calibration and measurement capabilities (CMCs)."""

from kcdb.vocabulary.columns.kinds import flag, integer, number, text, uncertainty

COLUMNS = [
    uncertainty("result_expanded_u", "The result's U.", "<i>U</i> of the result", has_ppm=True),
    uncertainty(
        "smallest_expanded_u",
        "The smallest claim that is supported.",
        "Smallest supported <i>U</i>",
        has_ppm=True,
    ),
    uncertainty("claim_expanded_u", "The claimed U.", "Claimed <i>U</i>", has_ppm=True),
    flag("supported", "Whether the comparison supports the claim."),
    text("verdict", "supported, not supported or not judged."),
    integer("cmc_id", "The BIPM's number for a claim."),
    text("code", "A claim's KCDB code."),
    text("subject", "The instrument, artefact, or analyte and matrix."),
    text("nuclide", "The radionuclide."),
    text("conditions", "The parameters that it holds under."),
    text("range", "The measurand's range."),
    number("range_from", "The measurand's lower limit.", unit_column="range_unit"),
    number("range_to", "The measurand's upper limit.", unit_column="range_unit"),
    text("range_unit", "The range's unit, as printed."),
    text("claim", "The claimed expanded uncertainty."),
    number("claim_from", "One end of the claimed uncertainty's range.", unit_column="claim_unit"),
    number("claim_to", "The other end of that range.", unit_column="claim_unit"),
    text("claim_unit", "The claim's unit, as printed."),
    text("formula", "The claim as a formula."),
    text("uncertainty_table", "The claim as a table, in JSON."),
    text("comments", "The claim's comments."),
    text("published", "When the claim was published."),
    text("url", "Where it was fetched from.", "URL"),
    text("fetched_at", "When it was first fetched, in UTC."),
    integer("claims", "The number of claims."),
    integer("pages", "The number of pages."),
]
