-- Each comparison, with its family, its methods and its state.
-- release is the latest that holds it. One that a later release has dropped is superseded.
CREATE VIEW comparisons AS
WITH published AS (
    SELECT comparison, max(release) AS release, bool_or(is_latest) AS is_latest
    FROM release_does
    GROUP BY comparison
)
SELECT
    member.comparison, member.family, revision.title, revision.quantity, revision.unit,
    if(series IS NULL, method.reference_method, 'published') AS method,
    coalesce(member.parent, link.target) AS linked_to,
    link.link_method,
    CASE
        WHEN member.stale THEN 'stale'
        WHEN member.waits_for IS NOT NULL THEN 'waiting'
        WHEN member.parent IS NULL THEN 'root'
        WHEN series IS NOT NULL AND is_latest IS NOT TRUE THEN 'superseded'
        ELSE 'linked'
    END AS status,
    (SELECT count(DISTINCT lab) FROM entry WHERE entry.comparison = member.comparison AND has_doe)
        AS labs,
    (SELECT count(*) FROM point WHERE point.comparison = member.comparison) AS points,
    member.depth, member.chain AS path, revision.number AS revision, revision.ingested_at,
    if(series = comparison, nullif(latest_release, 0), published.release) AS release,
    (SELECT string_agg(lab, ', ' ORDER BY lab) FROM link_lab
        WHERE link_lab.comparison = member.comparison) AS link_labs,
    method.drift_to, coalesce(revision.stage, 'final') AS stage
FROM member
JOIN revision USING (comparison)
JOIN method USING (comparison)
LEFT JOIN link USING (comparison)
LEFT JOIN release_series USING (comparison)
LEFT JOIN published USING (comparison);
