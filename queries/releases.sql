-- Every release of each continuing comparison. A doubtful value is only in value_text.
CREATE VIEW releases AS
SELECT
    comparison, year AS release,
    release_id = max(release_id) OVER (PARTITION BY comparison) AS is_latest,
    value, u, revision.unit, value_text, u_text, k, unit_text, doubt, doi,
    (
        SELECT count(*) FROM release_doe JOIN release_series USING (comparison)
        WHERE series = release.comparison AND release_doe.release_id = release.release_id
    ) AS does,
    release_id, source_row
FROM release
JOIN revision USING (comparison);
