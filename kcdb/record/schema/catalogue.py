"""What a mirror of the KCDB holds beside results."""
