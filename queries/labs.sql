-- Each lab, with its other names and the number of comparisons that it took part in.
CREATE VIEW labs AS
WITH names AS (
    SELECT lab, country, name, kind, full_name, country_name, region FROM lab_directory
    UNION ALL BY NAME
    SELECT lab, name, kind FROM lab_identity SEMI JOIN lab_directory USING (lab)
    UNION ALL BY NAME
    SELECT lab, ror AS name, 'ror' AS kind FROM lab_directory WHERE ror IS NOT NULL
),
parts AS (
    SELECT lab, comparison FROM entry
    UNION
    SELECT lab, comparison FROM release_doe
    UNION
    SELECT lab, comparison FROM submission WHERE linked_comparison IS NULL
)
SELECT
    lab,
    any_value(country) AS country,
    string_agg(DISTINCT name, ', ' ORDER BY name) FILTER (kind = 'former') AS formerly,
    string_agg(DISTINCT name, ', ' ORDER BY name)
        FILTER (kind NOT IN ('former', 'ror') AND name <> lab) AS also_printed_as,
    (SELECT count(*) FROM parts WHERE parts.lab = names.lab) AS comparisons,
    string_agg(DISTINCT name, ', ' ORDER BY name) FILTER (kind = 'ror') AS ror,
    any_value(full_name) AS full_name,
    any_value(country_name) AS country_name,
    any_value(region) AS region
FROM names
GROUP BY lab;
