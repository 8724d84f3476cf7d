"""Units, printed numbers, dates, comparison identifiers and lab names."""
