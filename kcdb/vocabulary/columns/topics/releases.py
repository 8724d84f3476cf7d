"""The BIPM's releases, and indexes of comparisons."""

from kcdb.vocabulary.columns.kinds import flag, integer, quantity, text, uncertainty

COLUMNS = [
    text("series", "The continuing comparison whose releases publish the DoEs."),
    integer("release", "The year of a release."),
    integer("release_id", "A release, from 1 for the oldest."),
    integer("latest_release", "The year of the latest release; 0 for none."),
    flag("is_latest", "Whether it is the latest release."),
    integer("year", "When it was measured or published."),
    text("years", "When it ran, as printed."),
    text("pilot", "The pilot lab."),
    text("doi", "The report, as printed.", "DOI"),
    text("service_category", "The address of its CMC service category."),
    integer("does", "The number of DoEs.", "DoEs"),
    integer("submission_id", "A submission, in the file's order."),
    integer("result_id", "A result, within its submission."),
    integer("detail_id", "A detail, within its submission."),
    text("linked_comparison", "The linked comparison that it comes from."),
    text("solutions", "The ampoules."),
    text("methods", "The lab's methods."),
    quantity("published_d", "The DoE that the BIPM published.", "Published <i>D</i>"),
    uncertainty(
        "published_expanded_u", "The expanded uncertainty of published_d.", "Published <i>U</i>"
    ),
    text("doubt", "What cannot be read, is missing or looks wrong."),
    integer("doubt_id", "A doubt's number."),
    text("about", "reference, doe, release, missing, submission, link or detail."),
    flag("has_results", "Whether the store holds the comparison's results."),
    integer("ingest", "Higher for an index that was ingested later."),
]
