-- Each DoE that a main source prints with its uncertainty, on each basis that it is printed on.
-- Of several printings, the first in the recipe counts. Uncertainties are standard ones.
CREATE VIEW printed_degrees AS
WITH figures AS (
    SELECT
        *,
        quantity = 'd' AS is_d,
        value * (factor * if(is_relative, 1e6, 1)) / if(quantity = 'expanded_u', k, 1) AS figure
    FROM published
    WHERE quantity IN ('d', 'u', 'expanded_u') AND document IS NULL
        AND point_id IS NOT NULL AND entry_id IS NOT NULL
)
SELECT
    comparison, point_id, entry_id, basis,
    arg_min(figure, published_id) FILTER (is_d AND NOT is_relative) AS d,
    arg_min(figure, published_id) FILTER (NOT is_d AND NOT is_relative) AS u,
    arg_min(figure, published_id) FILTER (is_d AND is_relative) AS d_ppm,
    arg_min(figure, published_id) FILTER (NOT is_d AND is_relative) AS u_ppm
FROM figures
GROUP BY comparison, point_id, entry_id, basis
HAVING bool_or(is_d) AND bool_or(NOT is_d);
