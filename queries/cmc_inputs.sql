-- What a CMC claim is judged by: one comparison's DoEs, each with its result's own uncertainty and
-- the claim that its report quotes. Without a basis, a DoE is the linked one where there is one.
-- The source is a table like doe.
WITH reference AS (
    SELECT comparison, point_id, u AS reference_u, tau, stability_u FROM reference_value
),
measured AS (
    SELECT comparison, point_id, entry_id, u AS result_u, own_reference_u FROM result
    WHERE kind = 'measured'
),
-- In a network a lab has one DoE, from its results for all artefacts.
pooled AS (
    SELECT comparison, point_key, lab, sqrt(avg(result_u ^ 2)) AS pooled_u
    FROM measured
    JOIN (SELECT comparison, point_id, point_key FROM point) USING (comparison, point_id)
    JOIN (SELECT comparison, entry_id, lab FROM entry) USING (comparison, entry_id)
    SEMI JOIN (FROM method WHERE reference_method = 'network') USING (comparison)
    GROUP BY ALL
),
terms AS (
    SELECT
        comparison, point_id, entry_id, own_u, scale, linked_scale, lab_size, corrected, drift_u,
        weight
    FROM degree
)
SELECT
    comparison, artefact, point, lab, run, basis, d, doe.u AS d_u, en, unit, origin,
    coalesce(pooled_u, result_u) AS result_u, claim.u AS claim_u, claim.u_to AS claim_u_to,
    own_u, drift_u, tau, stability_u, reference_method,
    coalesce(own_reference_u, reference_u) AS reference_u,
    if(doe_inside = 'correlated' AND NOT leave_one_out, weight, 0) AS weight,
    if(basis = 'own', scale, linked_scale) * coalesce(lab_size, 1) AS size,
    coalesce(corrected, size) AS level,
    point_id, entry_id, point_si, point_dimension
FROM query_table($source) AS doe
JOIN terms USING (comparison, point_id, entry_id)
JOIN method USING (comparison)
JOIN (SELECT comparison, point_id, point_key FROM point) USING (comparison, point_id)
LEFT JOIN pooled USING (comparison, point_key, lab)
LEFT JOIN reference USING (comparison, point_id)
LEFT JOIN measured USING (comparison, point_id, entry_id)
LEFT JOIN reported_cmc AS claim USING (comparison, point_id, entry_id)
WHERE comparison = $name AND basis = coalesce($basis, if(root_point IS NULL, 'own', 'linked'))
ORDER BY point_id, entry_id;
