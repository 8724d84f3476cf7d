-- Each comparison that an index lists or the store holds. Of several index rows, the last counts.
CREATE VIEW comparison_index AS
WITH listed AS (
    FROM index_entry
    QUALIFY row_number() OVER (PARTITION BY key ORDER BY ingest DESC, source_row DESC) = 1
),
filled AS (
    SELECT comparison FROM entry
    UNION
    SELECT comparison FROM release_doe
    UNION
    SELECT comparison FROM submission
    UNION
    SELECT comparison FROM release WHERE value_text IS NOT NULL
)
SELECT
    coalesce(revision.comparison, listed.identifier) AS comparison,
    filled.comparison IS NOT NULL AS has_results,
    coalesce(listed.title, revision.title) AS title,
    coalesce(listed.pilot, release_series.pilot) AS pilot,
    coalesce(listed.years, release_series.year::VARCHAR) AS years,
    listed.status,
    coalesce(listed.doi, release_series.doi) AS doi,
    listed.file, listed.source_row
FROM listed
FULL JOIN revision USING (key)
LEFT JOIN release_series ON release_series.comparison = revision.comparison
LEFT JOIN filled ON filled.comparison = revision.comparison;
