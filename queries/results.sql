-- Each input of the analysis, with its printed text and the cell that it comes from.
CREATE VIEW results AS
SELECT
    comparison, point.artefact, point.point, entry.lab, entry.run, entry.lab_as_printed,
    result.kind, result.value, result.u, result.k, revision.unit, result.dof,
    coalesce(result.date, entry_date.date) AS date,
    result.in_reference, entry.has_doe,
    result.value_text, result.u_text, result.k_text,
    if(result.date IS NULL, entry_date.date_text, result.date_text) AS date_text,
    source.label AS "table", source.file, result.source_row, result.value_column, result.u_column,
    source.sha256, source.citation, point_id, entry_id, point.point_si,
    -- In a network a lab has one DoE, so its results are not in degree.
    if(kind = 'measured', coalesce(
        degree.corrected,
        result.value + fitted.drift_rate * (drift_to - result.date) / 365.25,
        result.value + stated.value
            * if(stated.is_relative, coalesce(fitted.fixed_size, abs(result.value)), 1)
            * (drift_to - result.date) / 365.25,
        result.value
    ), NULL) AS corrected,
    if(kind = 'measured', coalesce(degree.in_reference, result.in_reference), NULL) AS counted,
    result.expanded_u_neg, result.expanded_u_pos,
    coalesce(result.own_reference, line.own_reference) AS own_reference,
    coalesce(result.own_reference_u, line.own_reference_u) AS own_reference_u,
    result.systematic_u, result.value_imag, result.u_imag, result.r_imag,
    result.value_imag_text, result.u_imag_text,
    result.response, result.response_u, line.value_residual, line.response_residual
FROM result
JOIN point USING (comparison, point_id)
JOIN entry USING (comparison, entry_id)
JOIN source USING (comparison, source_id)
JOIN revision USING (comparison)
JOIN method USING (comparison)
LEFT JOIN reference_value AS fitted USING (comparison, point_id)
LEFT JOIN (
    SELECT DISTINCT ON (comparison) comparison, value, is_relative FROM figure
    WHERE name = 'drift_rate' AND artefact IS NULL AND point_key IS NULL
) AS stated USING (comparison)
LEFT JOIN entry_date USING (comparison, entry_id)
LEFT JOIN line_value AS line USING (comparison, point_id, entry_id)
LEFT JOIN degree USING (comparison, point_id, entry_id);
