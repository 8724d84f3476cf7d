"""A comparison's report, in each of its forms."""
