"""Comparisons, their revisions, their sources and their labs."""

import sqlalchemy as sa
from sqlalchemy import Double, Integer, LargeBinary, Text

from kcdb.record.schema.base import (
    key,
    one_of,
    optional,
    required,
    revision_table,
    table,
)

comparison = table(
    "comparison",
    "A comparison, across its revisions.",
    key("key", Text, "Its identifier without case and punctuation."),
)

revision = table(
    "revision",
    "One ingest of a comparison. The highest number is current; the others stay.",
    key("revision_id", Integer, "The revision."),
    required("key", Text, "The comparison's key.", sa.ForeignKey("comparison.key")),
    required("number", Integer, "1 for the first ingest, then one more for each correction."),
    required("digest", Text, "SHA-256 over all its source files."),
    required("ingested_at", Text, "When, in UTC (ISO 8601)."),
    required("identifier", Text, "The identifier as the source gives it."),
    optional("title", Text, "What was compared."),
    optional("quantity", Text, "The measurand."),
    required("unit", Text, "The unit of its values and uncertainties."),
    required("unit_factor", Double, "That unit in SI base units."),
    required("unit_dimension", Text, "That unit's dimension."),
    sa.UniqueConstraint("key", "number"),
)

source_file = table(
    "source_file",
    "Every file that was ingested, byte for byte.",
    key("sha256", Text, "SHA-256 of the content."),
    required("content", LargeBinary, "The file."),
)

lab = table(
    "lab",
    "A lab under the name that a recipe gives it. Renames are followed when recomputing.",
    key("lab_id", Integer, "The lab."),
    required("key", Text, "Its name without case and punctuation."),
    required("country", Text, "Tells labs of one acronym apart. Empty if not stated."),
    sa.UniqueConstraint("key", "country"),
)

source = revision_table(
    "source",
    "The recipe (source 1) and each table that it reads.",
    key("source_id", Integer, "The source, within its revision."),
    required("file", Text, "The file's name."),
    required("sha256", Text, "SHA-256 of the file.", sa.ForeignKey("source_file.sha256")),
    optional("table_number", Integer, "Which table of the file."),
    required("label", Text, "What the document calls it, such as Table 6."),
    optional("document", Text, "Short name of a second source. Null for the main one."),
    optional("citation", Text, "The document that printed it."),
)

lab_name = revision_table(
    "lab_name",
    "The names that a revision knows a lab by.",
    key("lab_id", Integer, "The lab.", sa.ForeignKey("lab.lab_id")),
    key("name", Text, "The name."),
    required("kind", Text, "current, printed, former, variant or misprint."),
    one_of("kind", "current", "printed", "former", "variant", "misprint"),
)
