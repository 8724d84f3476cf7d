-- Two labs' pairs. Given a point, each family gives those at its nearest point within reach.
WITH measured AS (
    SELECT
        *,
        CASE
            WHEN $label IS NULL OR $label IN (lower(point_a), lower(point_b), lower(root_point))
                THEN 0
            WHEN point_dimension = $dimension
                THEN least(abs(si_a - $si), abs(si_b - $si), abs(root_si - $si))
        END AS distance,
        coalesce(root_point_id, -point_id_a) AS place
    FROM pairs_of($source, $k)
    WHERE lab_a = $a AND lab_b = $b
        AND ($family IS NULL OR family = $family)
        AND (has_own OR $basis <> 'own')
)
SELECT * EXCLUDE (
    distance, place, root_point_id, point_id_a, entry_id_a, entry_id_b,
    si_a, si_b, root_si, point_dimension, in_matrix, has_own
), $basis::VARCHAR AS basis
FROM measured
QUALIFY min(distance) OVER (PARTITION BY family, place)
    <= least($reach, min(distance) OVER (PARTITION BY family))
    AND min(distance) OVER (PARTITION BY family, place) IS NOT NULL
ORDER BY
    family, coalesce(root_si, si_a), place, comparison_a <> comparison_b,
    comparison_a <> family, comparison_a, comparison_b, point_id_a, entry_id_a, entry_id_b;
