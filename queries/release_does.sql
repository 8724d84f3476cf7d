-- The published DoEs of every release, superseded ones too. Filter on release or is_latest.
-- A doubtful DoE is only in value_text. expanded_u is at the printed coverage factor, k.
CREATE VIEW release_does AS
SELECT
    doe.comparison, series AS family, releases.release, is_latest, lab, run, lab_as_printed,
    doe.value AS d, doe.u, doe.k * doe.u AS expanded_u, doe.k, releases.unit,
    doe.value_text, doe.u_text, doe.unit_text, doe.doubt, doe.release_id, entry_id, doe.source_row
FROM release_doe AS doe
JOIN release_series USING (comparison)
JOIN releases ON releases.comparison = series AND releases.release_id = doe.release_id;
