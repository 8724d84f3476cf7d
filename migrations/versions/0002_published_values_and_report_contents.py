"""Published values and report contents."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "published",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("published_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("quantity", sa.Text(), nullable=False),
        sa.Column("basis", sa.Text(), nullable=False),
        sa.Column("artefact", sa.Text(), nullable=True),
        sa.Column("point_id", sa.Integer(), nullable=True),
        sa.Column("side_point", sa.Text(), nullable=True),
        sa.Column("entry_id", sa.Integer(), nullable=True),
        sa.Column("lab_as_printed", sa.Text(), nullable=True),
        sa.Column("lab_of", sa.Text(), nullable=True),
        sa.Column("other_entry_id", sa.Integer(), nullable=True),
        sa.Column("other_lab_as_printed", sa.Text(), nullable=True),
        sa.Column("other_lab_of", sa.Text(), nullable=True),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("value_text", sa.Text(), nullable=False),
        sa.Column("value_step", sa.Double(), nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("factor", sa.Double(), nullable=False),
        sa.Column("is_relative", sa.Boolean(), nullable=False),
        sa.Column("k", sa.Double(), nullable=False),
        sa.Column("unprinted", sa.Text(), nullable=True),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("section", sa.Text(), nullable=True),
        sa.Column("document", sa.Text(), nullable=True),
        sa.Column("source_row", sa.Integer(), nullable=True),
        sa.Column("source_column", sa.Integer(), nullable=True),
        sa.CheckConstraint("basis IN ('own', 'linked')", name=op.f("ck_published_basis")),
        sa.CheckConstraint(
            "value_step > 0 AND factor > 0 AND k > 0", name=op.f("ck_published_positive")
        ),
        sa.ForeignKeyConstraint(
            ["revision_id", "entry_id"],
            ["entry.revision_id", "entry.entry_id"],
            name=op.f("fk_published_revision_id_entry_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id", "other_entry_id"],
            ["entry.revision_id", "entry.entry_id"],
            name=op.f("fk_published_revision_id_other_entry_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id", "point_id"],
            ["point.revision_id", "point.point_id"],
            name=op.f("fk_published_revision_id_point_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id", "source_id"],
            ["source.revision_id", "source.source_id"],
            name=op.f("fk_published_revision_id_source_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_published_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "published_id", name=op.f("pk_published")),
        info={
            "doc": "A derived number as a source prints it. The audit recomputes it; the analysis never reads it."
        },
        sqlite_with_rowid=False,
    )
    op.create_table(
        "budget_component",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("component_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("point_id", sa.Integer(), nullable=False),
        sa.Column("entry_id", sa.Integer(), nullable=False),
        sa.Column("component", sa.Text(), nullable=False),
        sa.Column("u", sa.Double(), nullable=False),
        sa.Column("u_text", sa.Text(), nullable=False),
        sa.Column("u_step", sa.Double(), nullable=False),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("source_row", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id", "entry_id"],
            ["entry.revision_id", "entry.entry_id"],
            name=op.f("fk_budget_component_revision_id_entry_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id", "point_id"],
            ["point.revision_id", "point.point_id"],
            name=op.f("fk_budget_component_revision_id_point_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id", "source_id"],
            ["source.revision_id", "source.source_id"],
            name=op.f("fk_budget_component_revision_id_source_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_budget_component_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "component_id", name=op.f("pk_budget_component")),
        info={"doc": "One contribution to the uncertainty of a result."},
        sqlite_with_rowid=False,
    )
    op.create_table(
        "reported_cmc",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("point_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("entry_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("u", sa.Double(), nullable=False),
        sa.Column("u_text", sa.Text(), nullable=False),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("source_row", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id", "entry_id"],
            ["entry.revision_id", "entry.entry_id"],
            name=op.f("fk_reported_cmc_revision_id_entry_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id", "point_id"],
            ["point.revision_id", "point.point_id"],
            name=op.f("fk_reported_cmc_revision_id_point_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id", "source_id"],
            ["source.revision_id", "source.source_id"],
            name=op.f("fk_reported_cmc_revision_id_source_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_reported_cmc_revision_id")
        ),
        sa.PrimaryKeyConstraint(
            "revision_id", "point_id", "entry_id", name=op.f("pk_reported_cmc")
        ),
        info={"doc": "A lab's declared best uncertainty (CMC), as the report quotes it."},
        sqlite_with_rowid=False,
    )
    op.create_table(
        "entry_date",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("entry_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("date_text", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id", "entry_id"],
            ["entry.revision_id", "entry.entry_id"],
            name=op.f("fk_entry_date_revision_id_entry_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_entry_date_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "entry_id", name=op.f("pk_entry_date")),
        info={
            "doc": "When a lab measured, for following the artefact's stability where its results are undated."
        },
        sqlite_with_rowid=False,
    )
    op.create_table(
        "reported_distortion",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("artefact", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("entry_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("u", sa.Double(), nullable=True),
        sa.Column("value_text", sa.Text(), nullable=False),
        sa.Column("up_to_si", sa.Double(), nullable=True),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("source_row", sa.Integer(), nullable=False),
        sa.CheckConstraint("name IN ('s0', 'lambda')", name=op.f("ck_reported_distortion_name")),
        sa.ForeignKeyConstraint(
            ["revision_id", "entry_id"],
            ["entry.revision_id", "entry.entry_id"],
            name=op.f("fk_reported_distortion_revision_id_entry_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id", "source_id"],
            ["source.revision_id", "source.source_id"],
            name=op.f("fk_reported_distortion_revision_id_source_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"],
            ["revision.revision_id"],
            name=op.f("fk_reported_distortion_revision_id"),
        ),
        sa.PrimaryKeyConstraint(
            "revision_id", "artefact", "entry_id", "name", name=op.f("pk_reported_distortion")
        ),
        info={"doc": "A pressure balance's S₀ or λ, in A = S₀(1 + λp), as a lab reports it."},
        sqlite_with_rowid=False,
    )
    op.create_table(
        "attribute",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("attribute_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("entry_id", sa.Integer(), nullable=True),
        sa.Column("lab_as_printed", sa.Text(), nullable=True),
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("unit", sa.Text(), nullable=True),
        sa.Column("date", sa.Date(), nullable=True),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("source_row", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id", "entry_id"],
            ["entry.revision_id", "entry.entry_id"],
            name=op.f("fk_attribute_revision_id_entry_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id", "source_id"],
            ["source.revision_id", "source.source_id"],
            name=op.f("fk_attribute_revision_id_source_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_attribute_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "attribute_id", name=op.f("pk_attribute")),
        info={
            "doc": "A plain fact about a lab's part: its dates, method, ambient conditions or equipment."
        },
        sqlite_with_rowid=False,
    )
