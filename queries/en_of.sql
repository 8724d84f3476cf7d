-- En: d over U. An asymmetric interval runs from d - neg to d + pos. En is then d over the side
-- that points to zero, if a source stated the sides or if they give another verdict than U does.
CREATE MACRO en_of(d, expanded_u, neg, pos, stated := false) AS
d / nullif(if(
    stated OR (abs(d) - coalesce(if(d > 0, neg, pos), expanded_u) * en_limit())
        * (expanded_u * en_limit() - abs(d)) > 0,
    coalesce(if(d > 0, neg, pos), expanded_u),
    expanded_u
), 0);
