-- A family's pairs at some points of its root, or one comparison's pairs at its own points.
SELECT * EXCLUDE (
    root_point_id, point_id_a, entry_id_a, entry_id_b,
    si_a, si_b, root_si, point_dimension, in_matrix, has_own
), $basis::VARCHAR AS basis
FROM pairs_of($source, $k)
WHERE family = $family
    AND (
        (in_matrix AND list_contains($root_points::INTEGER[], root_point_id))
        OR (
            comparison_a = $comparison AND comparison_b = $comparison
            AND list_contains($own_points::INTEGER[], point_id_a)
        )
    )
ORDER BY
    root_point_id, comparison_a <> family, comparison_a, point_id_a, entry_id_a,
    comparison_b <> family, comparison_b, entry_id_b;
