-- Each contribution to a result's uncertainty, with its share of the variance.
CREATE VIEW budget_components AS
SELECT
    comparison, point.artefact, point.point, entry.lab, entry.run, component, u, revision.unit,
    u ^ 2 / nullif(sum(u ^ 2) OVER (PARTITION BY comparison, point_id, entry_id), 0) AS share,
    u_text, u_step, source.label AS "table", source_row, point_id, entry_id, component_id
FROM budget_component
JOIN point USING (comparison, point_id)
JOIN entry USING (comparison, entry_id)
JOIN source USING (comparison, source_id)
JOIN revision USING (comparison);
