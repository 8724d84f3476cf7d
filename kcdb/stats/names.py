"""The estimators' names. This module imports no NumPy, so help and recipes load quickly."""

from kcdb.errors import InputError, suggest

METHODS: tuple[str, ...] = (
    "weighted-mean",
    "mean",
    "median",
    "birge",
    "lcs",
    "dl",
    "pm",
    "reml",
    "ml",
    "pmm",
    "bayes",
    "linear-pool",
    "external",
)

# Their model has a between-lab term, which a degree of equivalence may take in or leave out.
BETWEEN_LAB_METHODS = ("mean", "birge", "dl", "pm", "reml", "ml", "bayes")

# The others give a whole distribution already, or depend on a choice of labs or an outside value.
BOOTSTRAP_METHODS = ("weighted-mean", "mean", "dl", "pm", "reml", "ml")


def check_method(method: str, known: tuple[str, ...] = METHODS) -> None:
    """Refuse a name that is not among the ``known`` ones."""
    if method not in known:
        raise InputError(
            f"There is no method {method!r}.{suggest(str(method), known)} "
            f"The methods are {', '.join(known)}."
        )
