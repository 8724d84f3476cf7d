"""Links between comparisons."""

from kcdb.vocabulary.columns.kinds import flag, integer, number, quantity, text, uncertainty

COLUMNS = [
    text("target", "The comparison that is linked to."),
    text("target_key", "Its key."),
    text("link_method", "How the link is computed."),
    text("weights", "How the link labs are weighted."),
    text("terms", "relative or absolute."),
    flag("adds_uncertainty", "Whether the link's uncertainty enters the DoEs."),
    text("target_artefact", "The matched artefact in the target."),
    text("target_point", "The matched point in the target."),
    text("target_point_key", "Its key."),
    integer("target_point_id", "Its number."),
    flag("is_stated", "Whether the recipe names the match."),
    number("factor", "Takes a value to the unit that it is used in."),
    quantity("own_mean", "The link labs' mean DoE here.", by="own_mean_u"),
    uncertainty("own_mean_u", "Its standard uncertainty."),
    number("own_weight", "A link lab's weight in it."),
    quantity("target_mean", "Their mean linked DoE in the target.", by="target_mean_u"),
    uncertainty("target_mean_u", "Its standard uncertainty."),
    number("target_weight", "A link lab's weight in it."),
    quantity("target_d", "A link lab's DoE in the target.", by="target_u"),
    uncertainty("target_u", "Its standard uncertainty, without the target's own link."),
    uncertainty("target_common_u", "The part that all link labs share."),
    flag("is_quoted", "Whether that DoE is as this report quotes it."),
    quantity("offset", "What a link, or one link lab, adds to a DoE.", by="offset_u", has_ppm=True),
    uncertainty("offset_u", "Its standard uncertainty.", "<i>u</i>(offset)", has_ppm=True),
    uncertainty("added_u", "What the link adds in quadrature."),
    quantity(
        "link_offset", "The offset from all link labs.", by="link_offset_u", digits=3, has_ppm=True
    ),
    uncertainty("link_offset_u", "Its standard uncertainty.", has_ppm=True),
    quantity("shift", "How the DoEs move without this lab.", by="shift_u", digits=3, has_ppm=True),
    uncertainty("shift_u", "Its standard uncertainty.", "<i>u</i>(shift)", has_ppm=True),
    text("verdicts_changed", "The labs whose verdict then changes."),
]
