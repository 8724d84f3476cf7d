"""Comparisons, results and links."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "comparison",
        sa.Column("key", sa.Text(), autoincrement=False, nullable=False),
        sa.PrimaryKeyConstraint("key", name=op.f("pk_comparison")),
        info={"doc": "A comparison, across its revisions."},
    )
    op.create_table(
        "lab",
        sa.Column("lab_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("country", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("lab_id", name=op.f("pk_lab")),
        sa.UniqueConstraint("key", "country", name=op.f("uq_lab_key_country")),
        info={
            "doc": "A lab under the name that a recipe gives it. Renames are followed when recomputing."
        },
    )
    op.create_table(
        "source_file",
        sa.Column("sha256", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("sha256", name=op.f("pk_source_file")),
        info={"doc": "Every file that was ingested, byte for byte."},
    )
    op.create_table(
        "revision",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("ingested_at", sa.Text(), nullable=False),
        sa.Column("identifier", sa.Text(), nullable=False),
        sa.Column("title", sa.Text(), nullable=True),
        sa.Column("quantity", sa.Text(), nullable=True),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("unit_factor", sa.Double(), nullable=False),
        sa.Column("unit_dimension", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["key"], ["comparison.key"], name=op.f("fk_revision_key")),
        sa.PrimaryKeyConstraint("revision_id", name=op.f("pk_revision")),
        sa.UniqueConstraint("key", "number", name=op.f("uq_revision_key_number")),
        info={"doc": "One ingest of a comparison. The highest number is current; the others stay."},
    )
    op.create_table(
        "artefact",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("artefact", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("part_of", sa.Text(), nullable=True),
        sa.Column("is_overall", sa.Boolean(), nullable=False),
        sa.Column("stability_from_repeats", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_artefact_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "artefact", name=op.f("pk_artefact")),
        info={"doc": "A travelling standard, or the overall DoE of several."},
        sqlite_with_rowid=False,
    )
    op.create_table(
        "correlation",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("lab_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("other_lab_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("r", sa.Double(), nullable=False),
        sa.CheckConstraint("r >= -1 AND r <= 1", name=op.f("ck_correlation_r")),
        sa.ForeignKeyConstraint(["lab_id"], ["lab.lab_id"], name=op.f("fk_correlation_lab_id")),
        sa.ForeignKeyConstraint(
            ["other_lab_id"], ["lab.lab_id"], name=op.f("fk_correlation_other_lab_id")
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_correlation_revision_id")
        ),
        sa.PrimaryKeyConstraint(
            "revision_id", "lab_id", "other_lab_id", name=op.f("pk_correlation")
        ),
        info={"doc": "A correlation between the results of two labs."},
        sqlite_with_rowid=False,
    )
    op.create_table(
        "entry",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("entry_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("lab_id", sa.Integer(), nullable=False),
        sa.Column("run", sa.Text(), nullable=False),
        sa.Column("lab_as_printed", sa.Text(), nullable=False),
        sa.Column("has_doe", sa.Boolean(), nullable=False),
        sa.Column("in_pairs", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["lab_id"], ["lab.lab_id"], name=op.f("fk_entry_lab_id")),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_entry_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "entry_id", name=op.f("pk_entry")),
        sa.UniqueConstraint(
            "revision_id", "lab_id", "run", name=op.f("uq_entry_revision_id_lab_id_run")
        ),
        info={
            "doc": "A lab's part in a comparison. A lab that measured several times has an entry per run."
        },
        sqlite_with_rowid=False,
    )
    op.create_table(
        "figure",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("figure_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("artefact", sa.Text(), nullable=True),
        sa.Column("point_key", sa.Text(), nullable=True),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("is_relative", sa.Boolean(), nullable=False),
        sa.Column("value_text", sa.Text(), nullable=False),
        sa.Column("value_step", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_figure_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "figure_id", name=op.f("pk_figure")),
        info={
            "doc": "A number that the recipe states, such as a drift rate or an artefact's stability."
        },
        sqlite_with_rowid=False,
    )
    op.create_table(
        "inference",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("input", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_inference_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "input", name=op.f("pk_inference")),
        info={"doc": "An input that the report does not print, but that its numbers need."},
        sqlite_with_rowid=False,
    )
    op.create_table(
        "lab_name",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("lab_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.CheckConstraint(
            "kind IN ('current', 'printed', 'former', 'variant', 'misprint')",
            name=op.f("ck_lab_name_kind"),
        ),
        sa.ForeignKeyConstraint(["lab_id"], ["lab.lab_id"], name=op.f("fk_lab_name_lab_id")),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_lab_name_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "lab_id", "name", name=op.f("pk_lab_name")),
        info={"doc": "The names that a revision knows a lab by."},
        sqlite_with_rowid=False,
    )
    op.create_table(
        "link",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("target", sa.Text(), nullable=False),
        sa.Column("target_key", sa.Text(), nullable=False),
        sa.Column("link_method", sa.Text(), nullable=False),
        sa.Column("weights", sa.Text(), nullable=False),
        sa.Column("terms", sa.Text(), nullable=True),
        sa.Column("adds_uncertainty", sa.Boolean(), nullable=False),
        sa.CheckConstraint(
            "link_method IN ('offset', 'gls', 'published')", name=op.f("ck_link_link_method")
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_link_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", name=op.f("pk_link")),
        info={"doc": "The stated link to another comparison, which need not be stored yet."},
        sqlite_with_rowid=False,
    )
    op.create_table(
        "link_lab",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("lab_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("run", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["lab_id"], ["lab.lab_id"], name=op.f("fk_link_lab_lab_id")),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_link_lab_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "lab_id", name=op.f("pk_link_lab")),
        info={"doc": "A lab that carries the link."},
        sqlite_with_rowid=False,
    )
    op.create_table(
        "method",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("reference_method", sa.Text(), nullable=False),
        sa.Column("relative_to", sa.Text(), nullable=False),
        sa.Column("scatter", sa.Boolean(), nullable=False),
        sa.Column("seed", sa.Integer(), nullable=False),
        sa.Column("replicates", sa.Integer(), nullable=True),
        sa.Column("same_lab_correlation", sa.Double(), nullable=False),
        sa.Column("doe_inside", sa.Text(), nullable=False),
        sa.Column("doe_outside", sa.Text(), nullable=False),
        sa.Column("between_lab", sa.Boolean(), nullable=False),
        sa.Column("leave_one_out", sa.Boolean(), nullable=False),
        sa.Column("drift_to", sa.Date(), nullable=True),
        sa.Column("drift_added_to", sa.Text(), nullable=True),
        sa.Column("overall_correlation", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_method_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", name=op.f("pk_method")),
        info={"doc": "How the comparison is analysed. The recipe page explains each option."},
        sqlite_with_rowid=False,
    )
    op.create_table(
        "shared_component",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("lab_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.ForeignKeyConstraint(
            ["lab_id"], ["lab.lab_id"], name=op.f("fk_shared_component_lab_id")
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_shared_component_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "name", "lab_id", name=op.f("pk_shared_component")),
        info={"doc": "A lab whose uncertainty holds a component that others hold too."},
        sqlite_with_rowid=False,
    )
    op.create_table(
        "source",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("source_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("file", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("table_number", sa.Integer(), nullable=True),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("document", sa.Text(), nullable=True),
        sa.Column("citation", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_source_revision_id")
        ),
        sa.ForeignKeyConstraint(["sha256"], ["source_file.sha256"], name=op.f("fk_source_sha256")),
        sa.PrimaryKeyConstraint("revision_id", "source_id", name=op.f("pk_source")),
        info={"doc": "The recipe (source 1) and each table that it reads."},
        sqlite_with_rowid=False,
    )
    op.create_table(
        "point",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("point_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("artefact", sa.Text(), nullable=False),
        sa.Column("point", sa.Text(), nullable=False),
        sa.Column("point_key", sa.Text(), nullable=False),
        sa.Column("point_value", sa.Double(), nullable=True),
        sa.Column("point_unit", sa.Text(), nullable=True),
        sa.Column("point_si", sa.Double(), nullable=True),
        sa.Column("point_dimension", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["revision_id", "artefact"],
            ["artefact.revision_id", "artefact.artefact"],
            name=op.f("fk_point_revision_id_artefact"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_point_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "point_id", name=op.f("pk_point")),
        sa.UniqueConstraint(
            "revision_id",
            "artefact",
            "point_key",
            name=op.f("uq_point_revision_id_artefact_point_key"),
        ),
        info={"doc": "An artefact at one nominal pressure, volume or other setting."},
        sqlite_with_rowid=False,
    )
    op.create_table(
        "link_point",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("point_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("target_artefact", sa.Text(), nullable=True),
        sa.Column("target_point", sa.Text(), nullable=False),
        sa.Column("target_point_key", sa.Text(), nullable=False),
        sa.Column("is_stated", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id", "point_id"],
            ["point.revision_id", "point.point_id"],
            name=op.f("fk_link_point_revision_id_point_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_link_point_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "point_id", name=op.f("pk_link_point")),
        info={"doc": "The target's point that a point is matched with."},
        sqlite_with_rowid=False,
    )
    op.create_table(
        "result",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("kind", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("point_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("entry_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("u", sa.Double(), nullable=False),
        sa.Column("k", sa.Double(), nullable=False),
        sa.Column("dof", sa.Double(), nullable=True),
        sa.Column("in_reference", sa.Boolean(), nullable=False),
        sa.Column("date", sa.Date(), nullable=True),
        sa.Column("value_text", sa.Text(), nullable=False),
        sa.Column("u_text", sa.Text(), nullable=False),
        sa.Column("k_text", sa.Text(), nullable=True),
        sa.Column("date_text", sa.Text(), nullable=True),
        sa.Column("value_step", sa.Double(), nullable=False),
        sa.Column("u_step", sa.Double(), nullable=False),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("source_row", sa.Integer(), nullable=False),
        sa.Column("value_column", sa.Integer(), nullable=False),
        sa.Column("u_column", sa.Integer(), nullable=False),
        sa.CheckConstraint(
            "kind = 'measured' OR kind = 'doe' OR kind = 'quoted'", name=op.f("ck_result_kind")
        ),
        sa.CheckConstraint("u > 0 AND k > 0", name=op.f("ck_result_positive")),
        sa.ForeignKeyConstraint(
            ["revision_id", "entry_id"],
            ["entry.revision_id", "entry.entry_id"],
            name=op.f("fk_result_revision_id_entry_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id", "point_id"],
            ["point.revision_id", "point.point_id"],
            name=op.f("fk_result_revision_id_point_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id", "source_id"],
            ["source.revision_id", "source.source_id"],
            name=op.f("fk_result_revision_id_source_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_result_revision_id")
        ),
        sa.PrimaryKeyConstraint(
            "revision_id", "kind", "point_id", "entry_id", name=op.f("pk_result")
        ),
        info={
            "doc": "An input of the analysis: a number with its uncertainty, printed text and source cell."
        },
        sqlite_with_rowid=False,
    )
