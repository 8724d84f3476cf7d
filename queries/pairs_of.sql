-- Every ordered pair of labs in a table like degree, at coverage factor k. d is a minus b.
-- Within a comparison the link cancels, and its own rule and covariances hold.
-- Across comparisons the linked DoEs are subtracted, and their uncertainties add in quadrature.
-- The rows of a joint fit, whose origin is 'analysis', have covariances across comparisons too.
-- The propagated uncertainty subtracts the two DoEs' loadings, source by source.
-- For a complex pair, k is 1.225 times the factor: 2.45 in place of 2.
CREATE MACRO pairs_of(source, coverage_factor) AS TABLE
WITH paired AS (
    SELECT
        a.family,
        a.comparison = b.comparison AS same,
        if(same, a.point, a.root_point) AS point,
        a.lab AS lab_a, b.lab AS lab_b,
        a.comparison AS comparison_a, b.comparison AS comparison_b,
        if(same, 1, a.to_root) AS times_a, if(same, 1, b.to_root) AS times_b,
        -- In a root, pair_d is against the reference value, which a leave-one-out DoE is not.
        if(same OR a.comparison = a.family, a.pair_d, a.linked_d) * times_a
        - if(same OR b.comparison = b.family, b.pair_d, b.linked_d) * times_b AS unwrapped,
        coalesce(a.period * times_a, b.period * times_b) AS period,
        if(
            same, a.pair_d_imag - b.pair_d_imag,
            a.linked_d_imag * a.to_root - b.linked_d_imag * b.to_root
        ) AS d_imag,
        if(same, a.pair_u_imag, a.linked_u_imag * a.to_root) AS u_imag_a,
        if(same, b.pair_u_imag, b.linked_u_imag * b.to_root) AS u_imag_b,
        if(
            same, a.pair_parts_cov + b.pair_parts_cov,
            a.linked_parts_cov * a.to_root ^ 2 + b.linked_parts_cov * b.to_root ^ 2
        ) AS parts_cov,
        if(same, a.pair_u, a.linked_u) * times_a AS u_a,
        if(same, b.pair_u, b.linked_u) * times_b AS u_b,
        if(same, a.pair_u_neg, a.linked_u_neg) * times_a AS neg_a,
        if(same, a.pair_u_pos, a.linked_u_pos) * times_a AS pos_a,
        if(same, b.pair_u_neg, b.linked_u_neg) * times_b AS neg_b,
        if(same, b.pair_u_pos, b.linked_u_pos) * times_b AS pos_b,
        coalesce(a.pair_u_neg, b.pair_u_neg) IS NOT NULL AS has_stated_sides,
        if(same, a.pair_common_u, 0) AS common,
        if(same OR a.origin = 'analysis', coalesce(a.covariances[b.slot], 0), 0) * times_a ^ 2
            AS covariance,
        -- The pair's loadings on each source. Sorted, so that a sum has the same last digit each time.
        if(a.lab_term IS NULL, NULL, list_transform(
            list_sort(list_distinct(if(
                a.comparison = b.comparison,
                list_concat(a.sources, b.sources, a.sources_imag, b.sources_imag),
                list_concat(
                    a.sources, a.point_sources, a.sources_imag, a.point_sources_imag,
                    b.sources, b.point_sources, b.sources_imag, b.point_sources_imag
                )
            ))),
            lambda id: {
                re: loading_in_pair(
                    id, a.comparison = b.comparison, a.to_root,
                    a.sources, a.loadings, a.point_sources, a.point_loadings
                ) - loading_in_pair(
                    id, a.comparison = b.comparison, b.to_root,
                    b.sources, b.loadings, b.point_sources, b.point_loadings
                ),
                im: if(a.pair_d_imag IS NULL, 0, loading_in_pair(
                    id, a.comparison = b.comparison, a.to_root,
                    a.sources_imag, a.loadings_imag, a.point_sources_imag, a.point_loadings_imag
                ) - loading_in_pair(
                    id, a.comparison = b.comparison, b.to_root,
                    b.sources_imag, b.loadings_imag, b.point_sources_imag, b.point_loadings_imag
                ))
            }
        )) AS errors,
        a.lab_term IS NOT NULL AS has_errors,
        coverage_factor::DOUBLE * if(a.pair_d_imag IS NULL, 1, 1.225::DOUBLE) AS k,
        if(same, a.unit, a.root_unit) AS unit,
        -- Labs with reference values of their own have a relative pair only if those are alike.
        CASE
            WHEN a.lab_size IS NULL THEN 1
            WHEN abs(a.lab_size - b.lab_size) < 0.05 * (a.lab_size + b.lab_size)
                THEN (a.lab_size + b.lab_size) / 2
        END AS mean_size,
        CASE
            WHEN same THEN a.scale * mean_size
            WHEN b.linked_scale IS NOT NULL THEN a.linked_scale * a.to_root
        END AS size,
        CASE
            WHEN a.origin = 'analysis' THEN 'joint fit: an analysis, not an official DoE'
            WHEN NOT same THEN 'linked DoEs in quadrature'
            WHEN a.origin = 'published' THEN 'printed DoEs in quadrature'
            WHEN a.slot IS NOT NULL THEN 'covariances of the fit'
            ELSE 'rule of the comparison'
        END AS rule,
        a.origin, a.chain AS chain_a, b.chain AS chain_b,
        a.run AS run_a, b.run AS run_b,
        a.artefact AS artefact_a, b.artefact AS artefact_b,
        a.point AS point_a, b.point AS point_b,
        a.point_id AS point_id_a, a.entry_id AS entry_id_a, b.entry_id AS entry_id_b,
        a.point_si AS si_a, b.point_si AS si_b, a.root_si, a.point_dimension,
        a.root_point, a.root_point_id,
        a.in_cross_pairs AND b.in_cross_pairs AS in_matrix,
        a.own_d IS NOT NULL AND same AS has_own
    FROM with_loadings(source) AS a
    JOIN with_loadings(source) AS b
        ON a.family = b.family
        AND coalesce(a.root_point_id, -a.point_id) = coalesce(b.root_point_id, -b.point_id)
    WHERE a.in_pairs AND b.in_pairs AND a.lab <> b.lab
        AND if(
            a.comparison = b.comparison,
            a.point_id = b.point_id,
            a.in_cross_pairs AND b.in_cross_pairs
        )
),
combined AS (
    SELECT
        *,
        pair_u_of(u_a, u_b, common, covariance) AS u,
        if(coalesce(neg_a, neg_b) IS NULL, NULL, k) AS k_sides,
        k_sides * pair_u_of(coalesce(neg_a, u_a), coalesce(pos_b, u_b), common, covariance) AS neg,
        k_sides * pair_u_of(coalesce(pos_a, u_a), coalesce(neg_b, u_b), common, covariance) AS pos,
        wrapped(unwrapped, period) AS d,
        pair_u_of(u_imag_a, u_imag_b, common, covariance) AS u_imag,
        if(has_errors, sqrt(coalesce(list_sum([e.re ^ 2 FOR e IN errors]), 0)), NULL) AS by_errors,
        if(d_imag IS NULL, NULL, sqrt(list_sum([e.im ^ 2 FOR e IN errors]))) AS by_errors_imag,
        if(d_imag IS NULL, NULL, list_sum([e.re * e.im FOR e IN errors])) AS by_errors_cov
    FROM paired
),
reduced AS (
    SELECT
        *,
        sqrt(d ^ 2 + d_imag ^ 2) AS d_abs,
        coalesce(d_abs, d) AS judged,
        k * radius_of(d, d_imag, u, u_imag, parts_cov) AS expanded_u,
        k * if(
            origin = 'analysis', u, radius_of(d, d_imag, by_errors, by_errors_imag, by_errors_cov)
        ) AS propagated
    FROM combined
)
SELECT
    family, point, lab_a, lab_b, comparison_a, comparison_b,
    d, u, expanded_u, k, unit,
    d / size * 1e6 AS d_ppm,
    expanded_u / size * 1e6 AS expanded_u_ppm,
    en_of(judged, expanded_u, neg, pos, has_stated_sides) AS en,
    is_equivalent(judged, expanded_u, neg, pos) AS equivalent,
    if(
        same,
        comparison_a,
        link_path(string_split(chain_a, ' -> '), string_split(chain_b, ' -> '))
    ) AS path,
    rule, run_a, run_b, artefact_a, artefact_b, point_a, point_b,
    root_point, root_point_id, point_id_a, entry_id_a, entry_id_b,
    si_a, si_b, root_si, point_dimension, in_matrix, has_own,
    neg AS expanded_u_neg, neg / size * 1e6 AS expanded_u_neg_ppm,
    pos AS expanded_u_pos, pos / size * 1e6 AS expanded_u_pos_ppm,
    propagated AS propagated_expanded_u, propagated / size * 1e6 AS propagated_expanded_u_ppm,
    is_equivalent(
        judged, propagated, neg * propagated / nullif(expanded_u, 0),
        pos * propagated / nullif(expanded_u, 0)
    ) AS propagated_equivalent,
    d_imag, d_abs, u_imag, parts_cov / nullif(u * u_imag, 0) AS r_imag
FROM reduced;
