-- The path of links between any two comparisons of one family.
CREATE VIEW link_paths AS
SELECT
    a.family,
    a.comparison AS comparison_a,
    b.comparison AS comparison_b,
    link_path(string_split(a.chain, ' -> '), string_split(b.chain, ' -> ')) AS path
FROM member AS a
JOIN member AS b ON a.family = b.family;
