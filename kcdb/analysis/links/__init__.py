"""Links between comparisons."""
