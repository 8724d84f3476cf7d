"""What a results table may print beside a value and its uncertainty."""

from kcdb.vocabulary.columns.kinds import quantity, text, uncertainty

COLUMNS = [
    quantity(
        "own_reference", "The reference value of the lab's own artefact.", by="own_reference_u"
    ),
    uncertainty("own_reference_u", "Standard uncertainty of that reference value."),
    text("own_reference_text", "That reference value as printed."),
    text("own_reference_u_text", "Its uncertainty as printed."),
    text("u_pos_text", "An asymmetric interval's upper part as printed."),
]
