"""The releases of the BIPM's continuing comparisons."""
