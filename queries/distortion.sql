-- S₀ and λ in A = S₀(1 + λp), from an unweighted line through each lab's effective areas, beside
-- those that the lab reported. The fit's own u are from its residuals, or from the rounding of
-- the printed areas if that is more, as where they lie exactly on a line.
CREATE VIEW distortion AS
WITH reported AS (
    SELECT
        comparison, artefact, entry_id, min(up_to_si) AS up_to_si,
        max(value) FILTER (name = 's0') AS reported_s0,
        max(u) FILTER (name = 's0') AS reported_s0_u,
        max(value * 1e6) FILTER (name = 'lambda') AS reported_lambda,
        max(u * 1e6) FILTER (name = 'lambda') AS reported_lambda_u
    FROM reported_distortion
    GROUP BY comparison, artefact, entry_id
),
areas AS (
    SELECT comparison, point.artefact, entry_id, value, value_step, point_si / 1e6 AS p, unit
    FROM result
    JOIN point USING (comparison, point_id)
    JOIN revision USING (comparison)
    LEFT JOIN reported USING (comparison, artefact, entry_id)
    WHERE kind = 'measured' AND unit_dimension = 'm^2' AND point_dimension = 'kg m^-1 s^-2'
        AND (up_to_si IS NULL OR point_si <= up_to_si)
),
lines AS (
    SELECT
        comparison, artefact, entry_id, unit,
        count(*)::INTEGER AS points, max(p) AS up_to_mpa, avg(p) AS centre,
        regr_intercept(value, p) AS s0, regr_slope(value, p) AS slope, regr_sxx(value, p) AS spread,
        if(points > 2, greatest(
            (regr_syy(value, p) - slope ^ 2 * spread) / (points - 2), avg(value_step ^ 2) / 12
        ), NULL) AS variance
    FROM areas
    GROUP BY comparison, artefact, entry_id, unit
    HAVING count(*) > 1
)
SELECT
    comparison, artefact, lab, run, points, up_to_mpa,
    s0, sqrt(variance * (1 / points + centre ^ 2 / spread)) AS s0_u, reported_s0, reported_s0_u,
    (s0 - reported_s0) / (2 * reported_s0_u) AS en_s0, unit,
    slope / s0 AS "lambda", sqrt(variance / spread) / abs(s0) AS lambda_u,
    reported_lambda, reported_lambda_u,
    (slope / s0 - reported_lambda) / (2 * reported_lambda_u) AS en_lambda,
    '1/MPa' AS lambda_unit, entry_id
FROM lines
JOIN entry USING (comparison, entry_id)
LEFT JOIN reported USING (comparison, artefact, entry_id);
