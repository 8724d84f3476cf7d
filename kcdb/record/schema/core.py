"""Comparisons, their revisions, their sources and their labs."""

import sqlalchemy as sa

from kcdb.record.schema.base import key, one_of, optional, required, revision_table, table

comparison = table(
    "comparison",
    "A comparison, across its revisions.",
    key("key"),
)

revision = table(
    "revision",
    "One ingest of a comparison. The highest number is current; the others stay.",
    key("revision_id"),
    required("key", sa.ForeignKey("comparison.key")),
    required("number"),
    required("digest"),
    required("ingested_at"),
    required("identifier"),
    optional("title"),
    optional("quantity"),
    required("unit"),
    required("unit_factor"),
    required("unit_dimension"),
    sa.UniqueConstraint("key", "number"),
)

source_file = table(
    "source_file",
    "Every file that was ingested, byte for byte.",
    key("sha256"),
    required("content"),
)

lab = table(
    "lab",
    "A lab under the name that a recipe gives it. Renames are followed when recomputing.",
    key("lab_id"),
    required("key"),
    required("country"),
    sa.UniqueConstraint("key", "country"),
)

source = revision_table(
    "source",
    "The recipe (source 1) and each table that it reads.",
    key("source_id"),
    required("file"),
    required("sha256", sa.ForeignKey("source_file.sha256")),
    optional("table_number"),
    required("label"),
    optional("document"),
    optional("citation"),
)

lab_name = revision_table(
    "lab_name",
    "The names that a revision knows a lab by: current, printed, former, variant or misprint.",
    key("lab_id", sa.ForeignKey("lab.lab_id")),
    key("name"),
    required("kind"),
    one_of("kind", "current", "printed", "former", "variant", "misprint"),
)
