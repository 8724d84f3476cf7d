"""A comparison in words."""

from kcdb.vocabulary.columns.kinds import text

COLUMNS = [
    text("statement", "What was done, in words."),
    text("computed_by", "The versions of kcdb and of its methods."),
]
