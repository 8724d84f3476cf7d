-- Each comparison, with its family, its methods and its state.
CREATE VIEW comparisons AS
SELECT
    member.comparison, member.family, revision.title, revision.quantity, revision.unit,
    method.reference_method AS method,
    coalesce(member.parent, link.target) AS linked_to,
    link.link_method,
    CASE
        WHEN member.stale THEN 'stale'
        WHEN member.waits_for IS NOT NULL THEN 'waiting'
        WHEN member.parent IS NULL THEN 'root'
        ELSE 'linked'
    END AS status,
    (SELECT count(DISTINCT lab) FROM entry WHERE entry.comparison = member.comparison AND has_doe)
        AS labs,
    (SELECT count(*) FROM point WHERE point.comparison = member.comparison) AS points,
    member.depth, member.chain AS path, revision.number AS revision, revision.ingested_at
FROM member
JOIN revision USING (comparison)
JOIN method USING (comparison)
LEFT JOIN link USING (comparison);
