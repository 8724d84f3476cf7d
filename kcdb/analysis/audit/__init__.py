"""Compare the numbers that a report prints with those that its own inputs give."""
