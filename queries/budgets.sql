-- Each uncertainty budget: its components in quadrature against the stated total.
-- Without a printed total, the result's own uncertainty is the stated one.
CREATE VIEW budgets AS
WITH parts AS (
    -- A "0" that lost its decimals is no coarser than the first digit of its budget's total.
    SELECT
        *,
        nullif(sum(u ^ 2) OVER (PARTITION BY comparison, point_id, entry_id), 0) AS variance,
        least(u_step, 10 ^ floor(log10(sqrt(variance) * (1 + 1e-6)))) AS step
    FROM budget_components
),
summed AS (
    SELECT
        comparison, artefact, point, lab, run, unit, point_id, entry_id,
        count(*)::INTEGER AS components,
        sqrt(sum(u ^ 2)) AS combined_u,
        sqrt(sum((u + step / 2) ^ 2)) - combined_u AS rounding,
        arg_max(component, (u, -component_id)) AS dominant,
        max(share) AS dominant_share
    FROM parts
    GROUP BY comparison, artefact, point, lab, run, unit, point_id, entry_id
),
totals AS (
    SELECT DISTINCT ON (comparison, point_id, entry_id)
        comparison, point_id, entry_id, is_relative,
        value * factor AS total, value_step * factor AS total_step
    FROM published
    WHERE quantity = 'combined_u' AND document IS NULL
    ORDER BY comparison, point_id, entry_id, published_id
),
named AS (
    SELECT comparison, entry_id, arg_min(text, attribute_id) AS stated_dominant
    FROM attributes
    WHERE name = 'major_source' AND document IS NULL
    GROUP BY comparison, entry_id
),
compared AS (
    SELECT
        summed.*, stated_dominant, result.u AS result_u,
        if(is_relative, abs(result.value), 1) AS size,
        coalesce(total * size, result.u) AS stated_u,
        coalesce(total_step * size, result.u_step) / 2 AS half
    FROM summed
    JOIN (FROM result WHERE kind <> 'quoted') AS result USING (comparison, point_id, entry_id)
    LEFT JOIN totals USING (comparison, point_id, entry_id)
    LEFT JOIN named USING (comparison, entry_id)
)
SELECT
    comparison, artefact, point, lab, run, components, combined_u, stated_u, result_u, unit,
    half + rounding AS tolerance,
    CASE
        WHEN abs(combined_u - stated_u) <= half * (1 + 1e-6) THEN 'agrees'
        WHEN abs(combined_u - stated_u) <= tolerance * (1 + 1e-6) THEN 'rounding'
        ELSE 'differs'
    END AS status,
    dominant, dominant_share, stated_dominant, point_id, entry_id
FROM compared;
