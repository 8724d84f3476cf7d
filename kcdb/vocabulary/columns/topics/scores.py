"""Scores of proficiency tests, and the tests of the NIST Decision Tree."""

from kcdb.vocabulary.columns.kinds import number, text, uncertainty

COLUMNS = [
    uncertainty("robust_sd", "A robust standard deviation of the results.", "<i>s</i>*"),
    number("z", "d divided by robust_sd.", "<i>z</i>", decimals=2),
    number("zeta", "d divided by its standard uncertainty.", "<i>ζ</i>", decimals=2),
    number("homogeneity_p", "The p-value of Cochran's Q test.", "<i>p</i>, homogeneity", digits=2),
    number("shape_p", "The p-value of the Shapiro-Wilk test.", "<i>p</i>, shape", digits=2),
    number("symmetry_p", "The p-value of the symmetry test.", "<i>p</i>, symmetry", digits=2),
    text("tree_model", "The model that the Decision Tree points to.", "Decision Tree's model"),
    text("tree_method", "The estimator for that model, if there is one.", "Its method"),
]
