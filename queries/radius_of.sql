-- The radius of a complex difference's standard ellipse, in the direction of the difference.
-- For a real difference it is u.
CREATE MACRO radius_of(d, d_imag, u, u_imag, parts_cov) AS
CASE
    WHEN d_imag IS NULL THEN u
    WHEN u * u_imag <= abs(parts_cov) THEN 0
    WHEN d = 0 AND d_imag = 0 THEN sqrt(u ^ 2 - (parts_cov / u_imag) ^ 2)
    ELSE sqrt(
        (d ^ 2 + d_imag ^ 2) * ((u * u_imag) ^ 2 - parts_cov ^ 2)
        / ((d * u_imag) ^ 2 - 2 * d * d_imag * parts_cov + (d_imag * u) ^ 2)
    )
END;
