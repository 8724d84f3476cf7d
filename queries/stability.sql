-- What each lab's repeated results say of the artefact: its change, its instability and its drift.
-- stability_u takes the results' range as the width of a rectangular distribution.
CREATE VIEW stability AS
WITH series AS (
    SELECT
        comparison, artefact, point, lab, count(*)::INTEGER AS results,
        min(date) AS first_date, max(date) AS last_date,
        arg_max(value, number) - arg_min(value, number) AS change,
        arg_min(expanded_u, number) AS result_expanded_u,
        (max(value) - min(value)) / sqrt(12) AS stability_u,
        any_value(drift_per_year) AS drift_per_year,
        any_value(drift_per_year_u) AS drift_per_year_u,
        abs(avg(value)) AS size, unit, point_id
    FROM repeats
    GROUP BY comparison, artefact, point, lab, unit, point_id
)
SELECT
    series.* EXCLUDE (size, unit, point_id),
    stated.value * if(stated.is_relative, size, 1) AS stated_drift_per_year,
    unit, point_id
FROM series
LEFT JOIN (FROM figure WHERE name = 'drift_rate') AS stated USING (comparison);
