-- The DoEs in a table like doe, with dates: the linked one, or the own where there is no link.
-- The date is the result's, or else the lab's under [measured], or else one of its attributes:
-- when it measured, or when the artefact arrived. An overall DoE has the lab's first date.
CREATE MACRO history_of(source) AS TABLE
WITH candidates AS (
    SELECT comparison, entry_id, date, date_text, 1 AS rank FROM entry_date
    UNION ALL
    SELECT comparison, entry_id, date, date_text, 2 FROM result
    SEMI JOIN (FROM artefact WHERE is_overall) USING (comparison)
    WHERE kind <> 'quoted' AND date IS NOT NULL
    UNION ALL
    SELECT comparison, entry_id, date, text, if(name LIKE 'measur%' OR name = 'date', 3, 4)
    FROM attribute
    WHERE date IS NOT NULL AND regexp_matches(name, '^date$|^(measur|arriv|recei|start)')
),
dated AS (
    SELECT DISTINCT ON (comparison, entry_id) comparison, entry_id, date, date_text
    FROM candidates
    ORDER BY comparison, entry_id, rank, date, date_text
)
SELECT
    lab, coalesce(result.date, dated.date) AS date,
    comparison, family, artefact, point, run, lab_as_printed,
    d, expanded_u, unit, d_ppm, expanded_u_ppm, en, basis, origin, point_id, point_si,
    equivalent, if(result.date IS NULL, dated.date_text, result.date_text) AS date_text,
    propagated_expanded_u, propagated_expanded_u_ppm, propagated_equivalent,
    expanded_u_neg, expanded_u_neg_ppm, expanded_u_pos, expanded_u_pos_ppm, d_imag, d_abs
FROM query_table(source)
LEFT JOIN (SELECT comparison, point_id, entry_id, date, date_text FROM result WHERE kind <> 'quoted')
    AS result USING (comparison, point_id, entry_id)
LEFT JOIN dated USING (comparison, entry_id)
WHERE basis = if(root_point IS NULL, 'own', 'linked');
