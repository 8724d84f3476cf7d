-- The printed DoEs, with the columns of degree: the linked one where it is printed, else the own.
-- An own DoE of a linked comparison stands in no pair with a linked one. Complex DoEs are left out.
CREATE VIEW published_degree AS
WITH printed AS (
    FROM printed_degrees
    UNION ALL BY NAME
    -- Where only DoEs are known, the inputs are the printed ones.
    SELECT
        comparison, point_id, entry_id, if(own_d IS NULL, 'linked', 'own') AS basis,
        result.value AS d, result.u,
        result.expanded_u_neg / result.k AS u_neg, result.expanded_u_pos / result.k AS u_pos
    FROM degree
    JOIN result USING (comparison, point_id, entry_id)
    ANTI JOIN printed_degrees USING (comparison, point_id, entry_id)
    WHERE result.kind = 'doe'
),
sized AS (
    SELECT
        degree.*,
        basis AS printed_basis,
        d AS printed_d, u AS printed_u, d_ppm AS printed_d_ppm, u_ppm AS printed_u_ppm,
        if(basis = 'linked', coalesce(linked_scale, scale), scale) AS size,
        u_neg AS printed_u_neg, u_pos AS printed_u_pos,
        coalesce(d_ppm * size / 1e6, d) AS chosen_d,
        coalesce(u_ppm * size / 1e6, u) AS chosen_u
    FROM degree
    JOIN printed USING (comparison, point_id, entry_id)
    WHERE chosen_d IS NOT NULL AND chosen_u IS NOT NULL AND pair_d_imag IS NULL
),
chosen AS (
    SELECT
        *,
        max(chosen_d) FILTER (printed_basis = 'own') OVER lab AS printed_own_d,
        max(chosen_u) FILTER (printed_basis = 'own') OVER lab AS printed_own_u,
        printed_basis = 'linked' OR coalesce(own_d = linked_d, false) AS is_linked
    FROM sized
    WINDOW lab AS (PARTITION BY comparison, point_id, entry_id)
    QUALIFY printed_basis = min(printed_basis) OVER lab
),
paired AS (
    SELECT
        -- The columns that degree has gained since 0.2.0 go last. An earlier snapshot lacks them,
        -- and a pattern must match some column, so is_linked goes with them.
        * NOT SIMILAR TO 'is_linked|sources|loadings|loop|period|.*_imag|.*_parts_cov',
        * SIMILAR TO 'is_linked|sources|loadings|loop|period|.*_imag|.*_parts_cov',
        -- Within a comparison the link cancels, so its own DoEs serve if all of them are printed.
        bool_and(printed_own_d IS NOT NULL) OVER (PARTITION BY comparison, point_id) AS by_own
    FROM chosen
)
SELECT * EXCLUDE (
    size, chosen_d, chosen_u, printed_own_d, printed_own_u, printed_u_neg, printed_u_pos,
    is_linked, by_own
) REPLACE (
    'published' AS origin,
    in_pairs AND (by_own OR is_linked) AS in_pairs,
    in_cross_pairs AND is_linked AS in_cross_pairs,
    printed_own_d AS own_d,
    printed_own_u AS own_u,
    chosen_d AS linked_d,
    chosen_u AS linked_u,
    size AS linked_scale,
    if(by_own, printed_own_d, chosen_d) AS pair_d,
    if(by_own, printed_own_u, chosen_u) AS pair_u,
    0.0::DOUBLE AS pair_common_u,
    NULL::INTEGER AS slot,
    NULL::DOUBLE[] AS covariances,
    if(printed_basis = 'own', printed_u_neg, NULL) AS own_u_neg,
    if(printed_basis = 'own', printed_u_pos, NULL) AS own_u_pos,
    printed_u_neg AS linked_u_neg, printed_u_pos AS linked_u_pos,
    printed_u_neg AS pair_u_neg, printed_u_pos AS pair_u_pos,
    -- Printed numbers come from no method here, so nothing is propagated.
    NULL::DOUBLE AS own_propagated_u, NULL::DOUBLE AS linked_propagated_u,
    NULL::INTEGER AS lab_term, NULL::INTEGER AS own_term, NULL::INTEGER AS linked_term
)
FROM paired;
