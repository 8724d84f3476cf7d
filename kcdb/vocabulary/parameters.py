"""The words that all front ends share: the tasks, and what a parameter of each name means."""

from dataclasses import dataclass
from enum import StrEnum


class Task(StrEnum):
    """What a user wants to do. Help and the docs list commands under these, in this order."""

    FILES = "Work with a file, without a store"
    FILL = "Fill and correct a store"
    EQUIVALENCE = "Ask about equivalence"
    COMPARISONS = "Look into comparisons and labs"
    REPORTS = "Check a report, or review claims"
    BIPM = "Look into the BIPM's data"
    PUBLISH = "Plot, report and serve"
    OPERATE = "Keep a store running"


@dataclass(frozen=True)
class Meaning:
    text: str
    placeholder: str = "TEXT"
    choices: tuple[str, ...] = ()
    is_path: bool = False  # so no server offers it
    longest: int | None = None  # for a text that may be longer than a server usually takes


BASES = ("linked", "own", "published", "joint")
STAGES = {
    "draft-a": "Draft A, confidential to the participants",
    "draft-b": "Draft B, not yet approved",
    "final": "Final",
}

SHARED = {
    "area": Meaning("Only this area or branch, such as M, M.P or RI(II).", "AREA"),
    "artefact": Meaning("Only the artefact with this printed serial.", "NAME"),
    "at": Meaning(
        'The point nearest to this, in any unit, such as "4 MPa"; or all points that have it as a '
        "coordinate.",
        "POINT",
    ),
    "basis": Meaning(
        "What DoEs are taken against. linked (the default): the reference value of the family's "
        "root. own: that of the comparison. published: as printed. joint: one fit over the family.",
        "BASIS",
        BASES,
    ),
    "body": Meaning("Only this organising body, such as APMP.", "BODY"),
    "claims": Meaning(
        "A table with the columns lab, quantity, from, to and claim. Default: the fetched claims.",
        "FILE",
        is_path=True,
    ),
    "code": Meaning("Only the claim with this code, or this number in the table.", "CODE"),
    "comparison": Meaning("A comparison's identifier.", "ID"),
    "country": Meaning("The labs of this country, such as HU or Hungary.", "COUNTRY"),
    "coverage": Meaning("A coverage probability, such as 0.95, in place of k = 2.", "P"),
    "family": Meaning("Only the family of this comparison.", "ID"),
    "ignore": Meaning('Leave these comparisons out: "ID", or "CODE:ID" for one claim.', "IDS"),
    "kind": Meaning("Only key, supplementary or pilot comparisons.", "KIND"),
    "lab": Meaning("A lab, by any of its names.", "LAB"),
    "other_lab": Meaning("For a pair, the lab that is subtracted.", "LAB"),
    "release": Meaning("The year of a release by the BIPM. Default: the latest.", "YEAR"),
    "rule": Meaning(
        "When a result supports a claim.",
        "RULE",
        ("kcdb", "smallest", "flow-a", "flow-b", "flow-d"),
    ),
    "search": Meaning("Only those with all these words in their identifier or title.", "WORDS"),
    "sections": Meaning(
        'Only these sections of a report, such as "results,does", or all.', "NAMES"
    ),
    "snapshot": Meaning("Answer from this snapshot. Default: the newest.", "N"),
    "table": Meaning("In place of a file of claims, its text.", "TEXT", longest=6000),
    "use": Meaning('Match these comparisons too: "ID", or "CODE:ID" for one claim.', "IDS"),
}
