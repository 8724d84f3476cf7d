-- Each reference value, with its consistency test.
CREATE VIEW reference_values AS
SELECT
    comparison, point.artefact, point.point, value, u, 2 * u AS expanded_u, revision.unit,
    u / scale * 1e6 AS u_ppm, chi2, dof, p_value, tau,
    method.reference_method AS method, convention,
    intercept, slope,
    if(slope IS NULL, NULL, revision.unit || '/' || point_unit) AS slope_unit,
    stability_u, point_id, point.point_si
FROM reference_value
JOIN point USING (comparison, point_id)
JOIN revision USING (comparison)
JOIN method USING (comparison);
