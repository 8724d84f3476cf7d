-- Each result of a lab that measured one point more than once, with the line through them in time.
-- The fit is unweighted and for one lab, whose systematic errors cancel in it.
-- Complex results are left out.
CREATE VIEW repeats AS
WITH dated AS (
    SELECT
        comparison, artefact, point, lab, run, date,
        value, u, 2 * u AS expanded_u, unit, point_id, entry_id,
        (date - DATE '2000-01-01') / 365.25 AS years
    FROM results
    WHERE kind = 'measured' AND value_imag IS NULL
    QUALIFY count(*) OVER (PARTITION BY comparison, point_id, lab) > 1
),
fitted AS (
    SELECT
        *,
        count(years) OVER series AS n,
        nullif(regr_sxx(value, years) OVER series, 0) AS spread,
        if(spread IS NULL, NULL, regr_slope(value, years) OVER series) AS drift_per_year,
        regr_avgy(value, years) OVER series
            + drift_per_year * (years - avg(years) OVER series) AS fitted
    FROM dated
    WINDOW series AS (PARTITION BY comparison, point_id, lab)
)
SELECT
    comparison, artefact, point, lab, run, date, value, u, expanded_u, unit, fitted, drift_per_year,
    sqrt(sum((value - fitted) ^ 2) OVER series / nullif(n - 2, 0) / spread) AS drift_per_year_u,
    point_id, entry_id,
    row_number() OVER (series ORDER BY if(n = count_of, date, NULL), entry_id)::INTEGER AS number
FROM (SELECT *, count(*) OVER (PARTITION BY comparison, point_id, lab) AS count_of FROM fitted)
WINDOW series AS (PARTITION BY comparison, point_id, lab);
