-- One comparison's printed DoEs. A figure that was printed in the unit and in ppm is kept in both.
WITH printed AS (
    SELECT
        comparison, point_id, entry_id, printed_basis,
        printed_d, printed_u, printed_d_ppm, printed_u_ppm
    FROM published_degree
    WHERE comparison = $name
)
SELECT
    doe.* REPLACE (
        coalesce(printed_d, d) AS d,
        coalesce(printed_u, u) AS u,
        coalesce(k * printed_u, expanded_u) AS expanded_u,
        coalesce(printed_d_ppm, d_ppm) AS d_ppm,
        coalesce(k * printed_u_ppm, expanded_u_ppm) AS expanded_u_ppm
    ),
    printed_basis
FROM doe_of('published_degree', 'published', $k) AS doe
JOIN printed USING (comparison, point_id, entry_id)
WHERE doe.comparison = $name
ORDER BY point_id, entry_id;
