-- A table like degree, with the error of each row's point beside that of its lab.
CREATE MACRO with_loadings(source) AS TABLE
FROM query_table(source)
LEFT JOIN (
    SELECT
        comparison, point_id, sources AS point_sources, loadings AS point_loadings,
        sources_imag AS point_sources_imag, loadings_imag AS point_loadings_imag
    FROM point_error
) USING (comparison, point_id);
