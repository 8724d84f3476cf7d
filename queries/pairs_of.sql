-- Every ordered pair of labs in a table like degree, at coverage factor k. d is a less b.
-- Within a comparison the link cancels, and its own rule and covariances hold.
-- Across comparisons the linked DoEs are subtracted, and their uncertainties add in quadrature.
-- The rows of a joint fit, whose origin is 'analysis', have covariances across comparisons too.
CREATE MACRO pairs_of(source, coverage_factor) AS TABLE
WITH paired AS (
    SELECT
        a.family,
        a.comparison = b.comparison AS same,
        if(same, a.point, a.root_point) AS point,
        a.lab AS lab_a, b.lab AS lab_b,
        a.comparison AS comparison_a, b.comparison AS comparison_b,
        if(same, a.pair_d - b.pair_d, a.linked_d * a.to_root - b.linked_d * b.to_root) AS d,
        sqrt(greatest(0, if(
            same,
            a.pair_u ^ 2 + b.pair_u ^ 2 + a.pair_common_u ^ 2
            - 2 * coalesce(a.covariances[b.slot], 0),
            (a.linked_u * a.to_root) ^ 2 + (b.linked_u * b.to_root) ^ 2
            - if(a.origin = 'analysis', 2 * a.covariances[b.slot] * a.to_root ^ 2, 0)
        ))) AS u,
        coverage_factor::DOUBLE AS k,
        if(same, a.unit, a.root_unit) AS unit,
        if(same, a.scale, a.linked_scale * a.to_root) AS size,
        CASE
            WHEN a.origin = 'analysis' THEN 'joint fit: an analysis, not an official DoE'
            WHEN NOT same THEN 'linked DoEs in quadrature'
            WHEN a.origin = 'published' THEN 'printed DoEs in quadrature'
            WHEN a.slot IS NOT NULL THEN 'covariances of the fit'
            ELSE 'rule of the comparison'
        END AS rule,
        a.chain AS chain_a, b.chain AS chain_b,
        a.run AS run_a, b.run AS run_b,
        a.artefact AS artefact_a, b.artefact AS artefact_b,
        a.point AS point_a, b.point AS point_b,
        a.point_id AS point_id_a, a.entry_id AS entry_id_a, b.entry_id AS entry_id_b,
        a.point_si AS si_a, b.point_si AS si_b, a.root_si, a.point_dimension,
        a.root_point, a.root_point_id,
        a.in_cross_pairs AND b.in_cross_pairs AS in_matrix,
        a.own_d IS NOT NULL AND same AS has_own
    FROM query_table(source) AS a
    JOIN query_table(source) AS b
        ON a.family = b.family
        AND coalesce(a.root_point_id, -a.point_id) = coalesce(b.root_point_id, -b.point_id)
    WHERE a.in_pairs AND b.in_pairs AND a.lab <> b.lab
        AND if(
            a.comparison = b.comparison,
            a.point_id = b.point_id,
            a.in_cross_pairs AND b.in_cross_pairs
        )
)
SELECT
    family, point, lab_a, lab_b, comparison_a, comparison_b,
    d, u, k * u AS expanded_u, k, unit,
    d / size * 1e6 AS d_ppm,
    k * u / size * 1e6 AS expanded_u_ppm,
    en_of(d, k * u, NULL, NULL) AS en,
    is_equivalent(d, k * u, NULL, NULL) AS equivalent,
    if(
        same,
        comparison_a,
        link_path(string_split(chain_a, ' -> '), string_split(chain_b, ' -> '))
    ) AS path,
    rule, run_a, run_b, artefact_a, artefact_b, point_a, point_b,
    root_point, root_point_id, point_id_a, entry_id_a, entry_id_b,
    si_a, si_b, root_si, point_dimension, in_matrix, has_own
FROM paired;
