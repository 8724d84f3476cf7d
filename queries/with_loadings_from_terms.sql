-- with_loadings for a snapshot of release 0.1 or 0.2, which stores no loadings. It is slow.
CREATE MACRO with_loadings(source) AS TABLE
SELECT
    * EXCLUDE (lab_errors, linked_errors),
    map_keys(lab_errors) AS sources, map_values(lab_errors) AS loadings,
    map_keys(linked_errors) AS point_sources, map_values(linked_errors) AS point_loadings,
    sources_imag AS point_sources_imag, loadings_imag AS point_loadings_imag
FROM degree_errors_of(source);
