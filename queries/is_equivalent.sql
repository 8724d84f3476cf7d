-- Whether the interval around d holds zero. Where U is 0, there is no verdict.
CREATE MACRO is_equivalent(d, expanded_u, neg, pos) AS
abs(en_of(d, expanded_u, neg, pos)) <= en_limit();
