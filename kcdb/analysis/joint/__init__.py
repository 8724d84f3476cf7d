"""One fit over a whole family."""
