-- The independent errors in one term of a family: a map from each one's term_id to its u times its
-- sensitivity. The term's variance is the sum of their squares. Sums are ordered, so that they have
-- the same last digit each time.
CREATE MACRO errors_in(its_family, its_term) AS (
    WITH RECURSIVE reached(id, coefficient) AS (
        SELECT its_term, 1.0::DOUBLE
        UNION ALL
        SELECT part, sum(product ORDER BY product)
        FROM (
            SELECT unnest(parts) AS part, coefficient * unnest(coefficients) AS product
            FROM reached
            JOIN term AS whole ON whole.family = its_family AND whole.term_id = id
        )
        GROUP BY part
    )
    SELECT map_from_entries(list((id, size)))
    FROM (
        SELECT id, sum(coefficient * input.u ORDER BY coefficient) AS size
        FROM reached
        JOIN term AS input ON input.family = its_family AND input.term_id = id
        WHERE input.u > 0
        GROUP BY id
    )
);
