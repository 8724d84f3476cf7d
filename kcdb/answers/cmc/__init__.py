"""Whether comparisons support CMC claims."""
