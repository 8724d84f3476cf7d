-- The DoEs in a table like degree, on the basis 'own' or any linked one, at coverage factor k.
-- For a complex DoE, k is 1.225 times that: 2.45 in place of 2.
CREATE MACRO doe_of(source, chosen_basis, coverage_factor) AS TABLE
WITH chosen AS (
    SELECT
        *,
        chosen_basis = 'own' AS is_own,
        if(is_own, own_d_imag, linked_d_imag) AS d_imag,
        coverage_factor::DOUBLE * if(d_imag IS NULL, 1, 1.225::DOUBLE) AS k,
        if(is_own, own_d, linked_d) AS d,
        if(is_own, own_u, linked_u) AS u,
        if(is_own, scale, linked_scale) * coalesce(lab_size, 1) AS size,
        k * if(is_own, own_u_neg, linked_u_neg) AS neg,
        k * if(is_own, own_u_pos, linked_u_pos) AS pos,
        if(is_own, own_u_imag, linked_u_imag) AS u_imag,
        if(is_own, own_parts_cov, linked_parts_cov) AS parts_cov,
        if(is_own, own_propagated_u, linked_propagated_u) AS by_errors,
        if(is_own, own_propagated_u_imag, linked_propagated_u_imag) AS by_errors_imag,
        if(is_own, own_propagated_parts_cov, linked_propagated_parts_cov) AS by_errors_cov
    FROM query_table(source)
    WHERE has_doe
),
reduced AS (
    SELECT
        *,
        sqrt(d ^ 2 + d_imag ^ 2) AS d_abs,
        coalesce(d_abs, d) AS judged,
        k * radius_of(d, d_imag, u, u_imag, parts_cov) AS expanded_u,
        k * radius_of(d, d_imag, by_errors, by_errors_imag, by_errors_cov) AS propagated
    FROM chosen
)
SELECT
    comparison, family, artefact, point, lab, run, lab_as_printed,
    d, u, expanded_u, k, unit,
    d / size * 1e6 AS d_ppm,
    expanded_u / size * 1e6 AS expanded_u_ppm,
    en_of(judged, expanded_u, neg, pos, pair_u_neg IS NOT NULL) AS en,
    chosen_basis::VARCHAR AS basis, origin, in_reference,
    point_id, entry_id, point_si, point_dimension, root_point,
    is_equivalent(judged, expanded_u, neg, pos) AS equivalent,
    neg AS expanded_u_neg, neg / size * 1e6 AS expanded_u_neg_ppm,
    pos AS expanded_u_pos, pos / size * 1e6 AS expanded_u_pos_ppm,
    propagated AS propagated_expanded_u, propagated / size * 1e6 AS propagated_expanded_u_ppm,
    is_equivalent(
        judged, propagated, neg * propagated / nullif(expanded_u, 0),
        pos * propagated / nullif(expanded_u, 0)
    ) AS propagated_equivalent,
    d / nullif(robust_sd, 0) AS z,
    if(robust_sd IS NULL, NULL, d / nullif(u, 0)) AS zeta,
    d_imag, d_abs, u_imag, parts_cov / nullif(u * u_imag, 0) AS r_imag
FROM reduced
WHERE d IS NOT NULL;
