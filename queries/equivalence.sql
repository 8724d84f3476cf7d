-- Two labs' pairs, within reach of a point if one is given. Pairs of one place belong together.
SELECT
    * EXCLUDE (
        root_point_id, point_id_a, entry_id_a, entry_id_b,
        si_a, si_b, root_si, point_dimension, in_matrix, has_own
    ),
    $basis::VARCHAR AS basis,
    coalesce(root_point_id, -point_id_a) AS place,
    CASE
        WHEN $label IS NULL OR $label IN (lower(point_a), lower(point_b), lower(root_point)) THEN 0
        WHEN point_dimension = $dimension
            THEN least(abs(si_a - $si), abs(si_b - $si), abs(root_si - $si))
    END AS distance
FROM pairs_of($source, $k)
WHERE lab_a = $a AND lab_b = $b AND distance <= $reach
    AND ($family IS NULL OR family = $family)
    AND (has_own OR $basis <> 'own')
ORDER BY
    family, coalesce(root_si, si_a), place, comparison_a <> comparison_b,
    comparison_a <> family, comparison_a, comparison_b, point_id_a, entry_id_a, entry_id_b;
