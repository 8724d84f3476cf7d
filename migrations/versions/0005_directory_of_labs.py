"""A directory of labs, the labs that a printed χ² covers, and what is unreadable in a claim."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    details = ("full_name", "country", "country_name", "region", "formerly", "ror")
    op.create_table(
        "listed_lab",
        sa.Column("file", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("source_row", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("ingest", sa.Integer(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=True) for name in details),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["sha256"], ["mirror_source.sha256"], name=op.f("fk_listed_lab_sha256")
        ),
        sa.PrimaryKeyConstraint("file", "source_row", name=op.f("pk_listed_lab")),
    )
    op.add_column("fetched_cmc", sa.Column("doubt", sa.Text(), nullable=True))
    op.add_column("published", sa.Column("covers", sa.Text(), nullable=True))
