"""Releases, submissions, an index and fetched CMC claims."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "mirror_source",
        sa.Column("sha256", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("sha256", name=op.f("pk_mirror_source")),
    )
    op.create_table(
        "fetched_cmc",
        sa.Column("area", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("cmc_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("code", sa.Text(), nullable=True),
        sa.Column("lab_as_printed", sa.Text(), nullable=True),
        sa.Column("ror", sa.Text(), nullable=True),
        sa.Column("country", sa.Text(), nullable=True),
        sa.Column("branch", sa.Text(), nullable=True),
        sa.Column("quantity", sa.Text(), nullable=True),
        sa.Column("subject", sa.Text(), nullable=True),
        sa.Column("nuclide", sa.Text(), nullable=True),
        sa.Column("conditions", sa.Text(), nullable=True),
        sa.Column("range_from", sa.Double(), nullable=True),
        sa.Column("range_to", sa.Double(), nullable=True),
        sa.Column("range_unit", sa.Text(), nullable=True),
        sa.Column("claim_from", sa.Double(), nullable=True),
        sa.Column("claim_to", sa.Double(), nullable=True),
        sa.Column("claim_unit", sa.Text(), nullable=True),
        sa.Column("is_relative", sa.Boolean(), nullable=True),
        sa.Column("k", sa.Double(), nullable=True),
        sa.Column("formula", sa.Text(), nullable=True),
        sa.Column("uncertainty_table", sa.Text(), nullable=True),
        sa.Column("comments", sa.Text(), nullable=True),
        sa.Column("published", sa.Text(), nullable=True),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("fetched_at", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["sha256"], ["mirror_source.sha256"], name=op.f("fk_fetched_cmc_sha256")
        ),
        sa.PrimaryKeyConstraint("area", "cmc_id", name=op.f("pk_fetched_cmc")),
    )
    op.create_table(
        "index_entry",
        sa.Column("file", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("source_row", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("ingest", sa.Integer(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("identifier", sa.Text(), nullable=False),
        sa.Column("title", sa.Text(), nullable=True),
        sa.Column("pilot", sa.Text(), nullable=True),
        sa.Column("years", sa.Text(), nullable=True),
        sa.Column("status", sa.Text(), nullable=True),
        sa.Column("doi", sa.Text(), nullable=True),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["sha256"], ["mirror_source.sha256"], name=op.f("fk_index_entry_sha256")
        ),
        sa.PrimaryKeyConstraint("file", "source_row", name=op.f("pk_index_entry")),
    )
    op.create_table(
        "lab_identity",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("lab_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("kind", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), autoincrement=False, nullable=False),
        sa.CheckConstraint("kind IN ('ror', 'former')", name=op.f("ck_lab_identity_kind")),
        sa.ForeignKeyConstraint(["lab_id"], ["lab.lab_id"], name=op.f("fk_lab_identity_lab_id")),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_lab_identity_revision_id")
        ),
        sa.PrimaryKeyConstraint(
            "revision_id", "lab_id", "kind", "name", name=op.f("pk_lab_identity")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "release",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("release_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("year", sa.Integer(), nullable=False),
        sa.Column("doi", sa.Text(), nullable=True),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("u", sa.Double(), nullable=True),
        sa.Column("k", sa.Double(), nullable=True),
        sa.Column("value_step", sa.Double(), nullable=True),
        sa.Column("u_step", sa.Double(), nullable=True),
        sa.Column("value_text", sa.Text(), nullable=True),
        sa.Column("u_text", sa.Text(), nullable=True),
        sa.Column("unit_text", sa.Text(), nullable=True),
        sa.Column("doubt", sa.Text(), nullable=True),
        sa.Column("source_row", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_release_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "release_id", name=op.f("pk_release")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "release_doe",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("release_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("entry_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("lab_id", sa.Integer(), nullable=True),
        sa.Column("lab_as_printed", sa.Text(), nullable=True),
        sa.Column("run", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("u", sa.Double(), nullable=True),
        sa.Column("k", sa.Double(), nullable=True),
        sa.Column("value_step", sa.Double(), nullable=True),
        sa.Column("u_step", sa.Double(), nullable=True),
        sa.Column("value_text", sa.Text(), nullable=True),
        sa.Column("u_text", sa.Text(), nullable=True),
        sa.Column("unit_text", sa.Text(), nullable=True),
        sa.Column("doubt", sa.Text(), nullable=True),
        sa.Column("source_row", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["lab_id"], ["lab.lab_id"], name=op.f("fk_release_doe_lab_id")),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_release_doe_revision_id")
        ),
        sa.PrimaryKeyConstraint(
            "revision_id", "release_id", "entry_id", name=op.f("pk_release_doe")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "release_doubt",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("doubt_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("about", sa.Text(), nullable=False),
        sa.Column("release_id", sa.Integer(), nullable=True),
        sa.Column("lab_as_printed", sa.Text(), nullable=True),
        sa.Column("doubt", sa.Text(), nullable=False),
        sa.Column("source_row", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_release_doubt_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "doubt_id", name=op.f("pk_release_doubt")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "release_series",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("series", sa.Text(), nullable=False),
        sa.Column("latest_release", sa.Integer(), nullable=False),
        sa.Column("pilot", sa.Text(), nullable=True),
        sa.Column("year", sa.Integer(), nullable=True),
        sa.Column("doi", sa.Text(), nullable=True),
        sa.Column("service_category", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_release_series_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", name=op.f("pk_release_series")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "submission",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("submission_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("lab_id", sa.Integer(), nullable=True),
        sa.Column("lab_as_printed", sa.Text(), nullable=True),
        sa.Column("year", sa.Integer(), nullable=True),
        sa.Column("in_reference", sa.Boolean(), nullable=True),
        sa.Column("has_doe", sa.Boolean(), nullable=True),
        sa.Column("linked_comparison", sa.Text(), nullable=True),
        sa.Column("source_row", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["lab_id"], ["lab.lab_id"], name=op.f("fk_submission_lab_id")),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_submission_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "submission_id", name=op.f("pk_submission")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "submission_detail",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("submission_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("detail_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value_text", sa.Text(), nullable=False),
        sa.Column("u_text", sa.Text(), nullable=True),
        sa.Column("unit_text", sa.Text(), nullable=True),
        sa.Column("doubt", sa.Text(), nullable=True),
        sa.Column("source_row", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id", "submission_id"],
            ["submission.revision_id", "submission.submission_id"],
            name=op.f("fk_submission_detail_revision_id_submission_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_submission_detail_revision_id")
        ),
        sa.PrimaryKeyConstraint(
            "revision_id", "submission_id", "detail_id", name=op.f("pk_submission_detail")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "submission_result",
        sa.Column("revision_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("submission_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("result_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("solutions", sa.Text(), nullable=True),
        sa.Column("methods", sa.Text(), nullable=True),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("u", sa.Double(), nullable=True),
        sa.Column("k", sa.Double(), nullable=True),
        sa.Column("value_step", sa.Double(), nullable=True),
        sa.Column("u_step", sa.Double(), nullable=True),
        sa.Column("value_text", sa.Text(), nullable=True),
        sa.Column("u_text", sa.Text(), nullable=True),
        sa.Column("unit_text", sa.Text(), nullable=True),
        sa.Column("doubt", sa.Text(), nullable=True),
        sa.Column("source_row", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id", "submission_id"],
            ["submission.revision_id", "submission.submission_id"],
            name=op.f("fk_submission_result_revision_id_submission_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.revision_id"], name=op.f("fk_submission_result_revision_id")
        ),
        sa.PrimaryKeyConstraint(
            "revision_id", "submission_id", "result_id", name=op.f("pk_submission_result")
        ),
        sqlite_with_rowid=False,
    )
