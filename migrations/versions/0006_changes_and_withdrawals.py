"""The log of changes, the origin of each revision, and withdrawals."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "change",
        sa.Column("change_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("token", sa.Text(), nullable=False),
        sa.Column("changed_at", sa.Text(), nullable=False),
        sa.Column("changed_by", sa.Text(), nullable=False),
        sa.Column("host", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("change_id", name=op.f("pk_change")),
    )
    op.create_table(
        "revision_origin",
        sa.Column("key", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("change_id", sa.Integer(), nullable=False),
        sa.Column("path", sa.Text(), nullable=True),
        sa.Column("restored_from", sa.Integer(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["change_id"], ["change.change_id"], name=op.f("fk_revision_origin_change_id")
        ),
        sa.ForeignKeyConstraint(
            ["key", "number"],
            ["revision.key", "revision.number"],
            name=op.f("fk_revision_origin_key_number"),
        ),
        sa.PrimaryKeyConstraint("key", "number", name=op.f("pk_revision_origin")),
    )
    op.create_table(
        "withdrawal",
        sa.Column("key_sha256", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("change_id", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("withdrawn_at", sa.Text(), nullable=False),
        sa.Column("purged", sa.Boolean(), nullable=False),
        sa.Column("identifier", sa.Text(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["change_id"], ["change.change_id"], name=op.f("fk_withdrawal_change_id")
        ),
        sa.PrimaryKeyConstraint("key_sha256", "number", name=op.f("pk_withdrawal")),
    )
