-- All that cannot be read, is missing or looks wrong in the BIPM's XML files.
CREATE VIEW doubts AS
SELECT
    found.comparison, series AS family, about, release.year AS release, lab_as_printed,
    found.doubt, source.file, found.source_row, found.release_id
FROM release_doubt AS found
JOIN release_series USING (comparison)
JOIN source USING (comparison)
LEFT JOIN release ON release.comparison = series AND release.release_id = found.release_id;
