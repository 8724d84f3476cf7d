-- The matrix of equivalence of each family at each point of its root.
CREATE VIEW matrices AS
SELECT
    family, root_point_id, root_point, lab_a, lab_b, comparison_a, comparison_b,
    d, expanded_u, unit, d_ppm, expanded_u_ppm, en, equivalent,
    expanded_u_neg, expanded_u_neg_ppm, expanded_u_pos, expanded_u_pos_ppm,
    propagated_expanded_u, propagated_expanded_u_ppm, propagated_equivalent,
    d_imag, d_abs, u_imag, r_imag
FROM pairs_of('degree', 2)
WHERE in_matrix;
