-- Each derived number as a source prints it, with the cell that it comes from.
CREATE VIEW published_values AS
SELECT
    published.comparison, coalesce(section, source.label) AS "table",
    coalesce(point.artefact, published.artefact) AS artefact,
    coalesce(point.point, side_point) AS point,
    coalesce(one.lab, published.lab_as_printed) AS lab, one.run, lab_of,
    coalesce(other.lab, other_lab_as_printed) AS other_lab, other.run AS other_run, other_lab_of,
    quantity, basis, value, published.unit, value_text, published.document,
    source.file, source_row, source_column, published_id
FROM published
JOIN source USING (comparison, source_id)
LEFT JOIN point USING (comparison, point_id)
LEFT JOIN entry AS one USING (comparison, entry_id)
LEFT JOIN entry AS other
    ON other.comparison = published.comparison AND other.entry_id = other_entry_id;
