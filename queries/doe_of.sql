-- The DoEs in a table like degree, on the basis 'own' or any linked one, at coverage factor k.
CREATE MACRO doe_of(source, chosen_basis, coverage_factor) AS TABLE
WITH chosen AS (
    SELECT
        *,
        chosen_basis = 'own' AS is_own,
        coverage_factor::DOUBLE AS k,
        if(is_own, own_d, linked_d) AS d,
        if(is_own, own_u, linked_u) AS u,
        if(is_own, scale, linked_scale) * coalesce(lab_size, 1) AS size,
        k * if(is_own, own_u_neg, linked_u_neg) AS neg,
        k * if(is_own, own_u_pos, linked_u_pos) AS pos,
        k * if(is_own, own_propagated_u, linked_propagated_u) AS propagated,
        propagated / nullif(k * u, 0) AS stretch
    FROM query_table(source)
    WHERE has_doe
)
SELECT
    comparison, family, artefact, point, lab, run, lab_as_printed,
    d, u, k * u AS expanded_u, k, unit,
    d / size * 1e6 AS d_ppm,
    k * u / size * 1e6 AS expanded_u_ppm,
    en_of(d, k * u, neg, pos, pair_u_neg IS NOT NULL) AS en,
    chosen_basis::VARCHAR AS basis, origin, in_reference,
    point_id, entry_id, point_si, point_dimension, root_point,
    is_equivalent(d, k * u, neg, pos) AS equivalent,
    neg AS expanded_u_neg, neg / size * 1e6 AS expanded_u_neg_ppm,
    pos AS expanded_u_pos, pos / size * 1e6 AS expanded_u_pos_ppm,
    propagated AS propagated_expanded_u, propagated / size * 1e6 AS propagated_expanded_u_ppm,
    is_equivalent(d, propagated, neg * stretch, pos * stretch) AS propagated_equivalent,
    d / nullif(robust_sd, 0) AS z,
    if(robust_sd IS NULL, NULL, d / nullif(u, 0)) AS zeta
FROM chosen
WHERE d IS NOT NULL;
