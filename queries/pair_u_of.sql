-- The standard uncertainty of a minus b. common_u counts once for the pair.
CREATE MACRO pair_u_of(u_a, u_b, common_u, covariance) AS
if(
    u_a * u_a + u_b * u_b + common_u * common_u <= 2 * covariance,
    0,
    sqrt(u_a * u_a + u_b * u_b + common_u * common_u - 2 * covariance)
);
