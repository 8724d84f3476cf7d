-- A lab's DoEs over time: the linked one, or its own where the point is not linked.
CREATE VIEW lab_history AS
SELECT
    lab, result.date, comparison, family, artefact, point, run, lab_as_printed,
    d, expanded_u, unit, d_ppm, expanded_u_ppm, en, basis, origin, point_id, point_si
FROM doe
LEFT JOIN (FROM result WHERE kind <> 'quoted') AS result USING (comparison, point_id, entry_id)
WHERE basis = if(root_point IS NULL, 'own', 'linked');
