"""What a directory says of a lab, and other columns of the listings."""

from kcdb.vocabulary.columns.kinds import flag, text

COLUMNS = [
    text("full_name", "The lab's full name."),
    text("country_name", "Its country, as the directory writes it.", "Country"),
    text("region", "Its regional metrology organisation."),
    text("date_shown", "The date, as precisely as it is known.", "Date"),
    text("link_labs", "The labs that carry the link."),
    text("covers", "The entries that a printed χ² covers."),
    flag("counted", "Whether the method used the result."),
]
ADDED = {
    "lab_directory": "full_name country_name region ror",
    "published": "covers",
    "fetched_cmc": "doubt",
    "reference_weight": "comparison point_id entry_id weight",
}
