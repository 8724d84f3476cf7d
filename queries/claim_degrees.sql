-- What a CMC claim is checked against: each lab's linked DoE, or its own where it has none.
SELECT
    comparison, artefact, point, lab, run, point_si, point_dimension,
    coalesce(linked_d, own_d) AS d,
    coalesce(linked_u, own_u) AS u,
    if(linked_d IS NULL, scale, linked_scale) AS size,
    result.u AS result_u,
    coalesce(corrected, size) AS level
FROM degree
LEFT JOIN (FROM result WHERE kind = 'measured') AS result USING (comparison, point_id, entry_id)
WHERE comparison = $comparison AND has_doe AND d IS NOT NULL
ORDER BY point_id, entry_id;
