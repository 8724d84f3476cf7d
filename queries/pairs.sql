-- Every ordered pair of labs at a common point, within and across comparisons. d is a minus b.
CREATE VIEW pairs AS
SELECT * EXCLUDE (point_id_a, entry_id_a, entry_id_b, si_a, si_b, in_matrix, has_own)
FROM pairs_of('degree', 2);
