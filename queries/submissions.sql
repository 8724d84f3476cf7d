-- Each equivalent activity that was submitted. A submission without one has a row of nulls.
CREATE VIEW submissions AS
SELECT
    comparison, lab, lab_as_printed, year, in_reference, has_doe, linked_comparison,
    value, u, revision.unit, solutions, methods, value_text, u_text, unit_text, doubt,
    submission_id, result_id,
    coalesce(submission_result.source_row, submission.source_row) AS source_row
FROM submission
LEFT JOIN submission_result USING (comparison, submission_id)
JOIN revision USING (comparison);
