"""Reference values, degrees of equivalence and links: frames in, frames out."""
