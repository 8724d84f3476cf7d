"""The smallest calibration and measurement capability (CMC) that a comparison supports."""

from math import sqrt


def smallest_supported(d: float, u_d: float, u_result: float, k: float = 2.0) -> float:
    """Return the smallest standard uncertainty that a lab's result bears out.

    A result that is consistent with the reference value, |d| ≤ k·u(d), supports the uncertainty
    u(x) that the lab stated for it, and none smaller. Any other supports u(x) only with the
    variance added that would have made it consistent:

        u²_min = u²(x) + max(0, (d/k)² − u²(d))

    All arguments are in one unit.

    >>> smallest_supported(1.0, 5.0, 3.0), smallest_supported(10.0, 3.0, 3.0)
    (3.0, 5.0)
    """
    return sqrt(u_result**2 + max(0.0, (d / k) ** 2 - u_d**2))


def supports(claim_u: float, smallest: float) -> bool:
    """Whether a claimed standard uncertainty is at least the smallest supported one.

    >>> supports(0.1 * 3, 0.3), supports(0.3, 0.1 * 3), supports(0.29, 0.3)
    (True, True, False)
    """
    # A claim that equals the result's uncertainty must not fail by a change of unit.
    return claim_u >= smallest * (1 - 1e-9)
