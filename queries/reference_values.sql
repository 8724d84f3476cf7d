-- Each reference value, with its consistency test. A published one has none.
CREATE VIEW reference_values AS
SELECT
    comparison, point.artefact, point.point, value, u, 2 * u AS expanded_u, revision.unit,
    u / scale * 1e6 AS u_ppm,
    if(series IS NULL, chi2, NULL) AS chi2,
    if(series IS NULL, dof, NULL) AS dof,
    if(series IS NULL, p_value, NULL) AS p_value,
    tau,
    if(series IS NULL, method.reference_method, 'published') AS method,
    if(series IS NULL, convention, NULL) AS convention,
    intercept, slope,
    CASE
        WHEN slope_u IS NOT NULL THEN revision.unit || ' per response'
        WHEN slope IS NOT NULL THEN revision.unit || '/' || point_unit
    END AS slope_unit,
    stability_u, point_id, point.point_si, drift_rate, drift_rate_u, robust_sd, reference_dof,
    labs_chi2, labs_dof, labs_p_value, value_imag, u_imag, r_imag,
    intercept_u, slope_u, line_covariance, gamma
FROM reference_value
JOIN point USING (comparison, point_id)
JOIN revision USING (comparison)
JOIN method USING (comparison)
LEFT JOIN release_series USING (comparison);
