"""Links between comparisons."""

from kcdb.vocabulary.columns.kinds import flag, integer, number, quantity, text, uncertainty

COLUMNS = [
    text("target", "The comparison that is linked to."),
    text("target_key", "The key of target."),
    text("link_method", "How the link is computed."),
    text("weights", "How the link labs are weighted."),
    text("terms", "relative or absolute."),
    flag("adds_uncertainty", "Whether the link's uncertainty enters the DoEs."),
    text("target_artefact", "The matched artefact in the target."),
    text("target_point", "The matched point in the target."),
    text("target_point_key", "The key of target_point."),
    integer("target_point_id", "The point_id of target_point."),
    flag("is_stated", "Whether the recipe names the match."),
    number("factor", "Takes a value to the unit that it is used in."),
    quantity("own_mean", "The link labs' mean DoE here.", by="own_mean_u"),
    uncertainty("own_mean_u", "The standard uncertainty of own_mean."),
    number("own_weight", "A link lab's weight in own_mean."),
    quantity("target_mean", "The link labs' mean DoE in the target.", by="target_mean_u"),
    uncertainty("target_mean_u", "The standard uncertainty of target_mean."),
    number("target_weight", "A link lab's weight in target_mean."),
    quantity("target_d", "A link lab's DoE in the target.", by="target_u"),
    uncertainty("target_u", "The standard uncertainty of target_d, without the target's own link."),
    uncertainty("target_common_u", "The part of target_u that link labs share."),
    flag("is_quoted", "Whether target_d is as this report quotes it."),
    quantity("offset", "What a link, or one link lab, adds to a DoE.", by="offset_u", has_ppm=True),
    uncertainty(
        "offset_u", "The standard uncertainty of offset.", "<i>u</i>(offset)", has_ppm=True
    ),
    uncertainty("added_u", "What the link adds in quadrature."),
    quantity(
        "link_offset", "The offset from all link labs.", by="link_offset_u", digits=3, has_ppm=True
    ),
    uncertainty("link_offset_u", "The standard uncertainty of link_offset.", has_ppm=True),
    quantity("shift", "How the DoEs move without this lab.", by="shift_u", digits=3, has_ppm=True),
    uncertainty("shift_u", "The standard uncertainty of shift.", "<i>u</i>(shift)", has_ppm=True),
    text("verdicts_changed", "The labs whose verdict shift changes."),
]
