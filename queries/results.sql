-- Each input of the analysis, with its printed text and the cell that it comes from.
CREATE VIEW results AS
SELECT
    comparison, point.artefact, point.point, entry.lab, entry.run, entry.lab_as_printed,
    result.kind, result.value, result.u, result.k, revision.unit, result.dof, result.date,
    result.in_reference, entry.has_doe,
    result.value_text, result.u_text, result.k_text, result.date_text,
    source.label AS "table", source.file, result.source_row, result.value_column, result.u_column,
    source.sha256, source.citation, point_id, entry_id, point.point_si
FROM result
JOIN point USING (comparison, point_id)
JOIN entry USING (comparison, entry_id)
JOIN source USING (comparison, source_id)
JOIN revision USING (comparison);
