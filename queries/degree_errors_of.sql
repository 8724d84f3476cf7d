-- A table like degree, with the errors in each row's lab_term and linked_term.
-- They are joined to groups, which DuckDB skips in a query that reads no propagated uncertainty.
CREATE MACRO degree_errors_of(source) AS TABLE
FROM query_table(source)
LEFT JOIN (
    SELECT
        family, comparison, lab, lab_term,
        any_value(errors_in(holder.family, holder.lab_term)) AS lab_errors
    FROM query_table(source) AS holder
    GROUP BY family, comparison, lab, lab_term
) USING (family, comparison, lab, lab_term)
LEFT JOIN (
    SELECT
        family, comparison, linked_term,
        any_value(errors_in(holder.family, holder.linked_term)) AS linked_errors
    FROM (SELECT DISTINCT family, comparison, linked_term FROM query_table(source)) AS holder
    GROUP BY family, comparison, linked_term
) USING (family, comparison, linked_term);
