-- One comparison's DoEs with each result's own uncertainty and the claim that its report quotes.
-- Without a basis, a DoE is the linked one, or its own where the point is not linked.
SELECT
    comparison, artefact, point, lab, run, basis, d, doe.u AS d_u, en, unit,
    measured.u AS result_u, claim.u AS claim_u,
    nullif(doe.expanded_u, 0) / expanded_u_ppm AS one_ppm, point_id, entry_id
FROM doe
LEFT JOIN (FROM result WHERE kind = 'measured') AS measured USING (comparison, point_id, entry_id)
LEFT JOIN reported_cmc AS claim USING (comparison, point_id, entry_id)
WHERE comparison = $name AND basis = coalesce($basis, if(root_point IS NULL, 'own', 'linked'))
ORDER BY point_id, entry_id;
