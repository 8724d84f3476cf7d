-- The DoEs in a table like degree, on the basis 'own' or any linked one, at coverage factor k.
CREATE MACRO doe_of(source, chosen_basis, coverage_factor) AS TABLE
WITH chosen AS (
    SELECT
        *,
        if(chosen_basis = 'own', own_d, linked_d) AS d,
        if(chosen_basis = 'own', own_u, linked_u) AS u,
        if(chosen_basis = 'own', scale, linked_scale) AS size,
        coverage_factor::DOUBLE AS k
    FROM query_table(source)
    WHERE has_doe
)
SELECT
    comparison, family, artefact, point, lab, run, lab_as_printed,
    d, u, k * u AS expanded_u, k, unit,
    d / size * 1e6 AS d_ppm,
    k * u / size * 1e6 AS expanded_u_ppm,
    en_of(d, k * u, NULL, NULL) AS en,
    chosen_basis::VARCHAR AS basis, origin, in_reference,
    point_id, entry_id, point_si, point_dimension, root_point,
    is_equivalent(d, k * u, NULL, NULL) AS equivalent
FROM chosen
WHERE d IS NOT NULL;
