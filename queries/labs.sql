-- Each lab, with its other names and the number of comparisons that it took part in.
CREATE VIEW labs AS
SELECT
    lab,
    any_value(country) AS country,
    string_agg(DISTINCT name, ', ' ORDER BY name) FILTER (kind = 'former') AS formerly,
    string_agg(DISTINCT name, ', ' ORDER BY name) FILTER (kind <> 'former' AND name <> lab)
        AS also_printed_as,
    (SELECT count(DISTINCT comparison) FROM entry WHERE entry.lab = lab_directory.lab)
        AS comparisons
FROM lab_directory
GROUP BY lab;
