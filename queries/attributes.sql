-- Each plain fact. main_text is what the main source says instead, where a second one disagrees.
CREATE VIEW attributes AS
WITH facts AS (
    SELECT
        comparison, coalesce(entry.lab, attribute.lab_as_printed) AS lab, entry.run,
        topic, name, text, value, unit, date, entry_id IS NOT NULL AS has_result,
        source.label AS "table", source.document, source_row, entry_id, attribute_id
    FROM attribute
    JOIN source USING (comparison, source_id)
    LEFT JOIN entry USING (comparison, entry_id)
),
main AS (
    SELECT comparison, lab, topic, name, list(text ORDER BY attribute_id) AS texts
    FROM facts
    WHERE document IS NULL
    GROUP BY comparison, lab, topic, name
)
SELECT
    facts.*,
    if(
        list_contains([lower(one) FOR one IN texts], lower(text)), NULL, array_to_string(texts, '; ')
    ) AS main_text
FROM facts
LEFT JOIN main USING (comparison, lab, topic, name);
